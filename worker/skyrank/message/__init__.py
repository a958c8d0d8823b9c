"""The result message: the contract with subscribers. Keys may be added, never changed."""

from skyrank.message.result import Result

__all__ = ["Result"]
