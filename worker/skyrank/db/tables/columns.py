"""What the tables share: their schema, and the usual kinds of column."""

from typing import Any

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    DateTime,
    ForeignKey,
    Identity,
    MetaData,
    false,
    func,
)

SCHEMA = "skyrank_store"
"""Every connection has this as its search path."""

metadata = MetaData()
Time = DateTime(timezone=True)


def key() -> Column[int]:
    return Column("id", BigInteger, Identity(), primary_key=True)


def required(name: str, kind: Any, **options: Any) -> Column[Any]:
    return Column(name, kind, nullable=False, **options)


def flag(name: str) -> Column[bool]:
    return required(name, Boolean, server_default=false())


def stamp(name: str, **options: Any) -> Column[Any]:
    return required(name, Time, server_default=func.clock_timestamp(), **options)


def link(name: str, table: str, on_delete: str = "CASCADE", **options: Any) -> Column[int]:
    return Column(name, BigInteger, ForeignKey(f"{table}.id", ondelete=on_delete), **options)
