"""Typed settings, from one TOML file, mounted secret files and the environment."""

from skyrank.config.reading import load_settings
from skyrank.config.settings import Settings

__all__ = ["Settings", "load_settings"]
