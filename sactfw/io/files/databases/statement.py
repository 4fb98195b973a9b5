"""Checks that `log.query` is one statement, and one that reads."""

import logging
from typing import Any, NoReturn

import sqlglot
from sqlglot import exp
from sqlglot.errors import SqlglotError
from sqlglot.tokens import TokenType

from sactfw.core.errors import SactError

_NAMED_OTHERWISE = {"postgresql": "postgres", "mssql": "tsql", "mariadb": "mysql"}
_OPENINGS = ("select", "with", "values", "table", "from", "(")
_WRITING = (exp.DML, exp.DDL, exp.Drop, exp.Into, exp.Command, exp.Lock)


def one_query(text: str, backend: str, enforced: bool) -> str:
    """The query without its closing semicolon.

    Where the database has `enforced` reading, any syntax of its own may pass. Elsewhere the query
    must parse, since some databases need no semicolon before a second statement.
    """
    name = _NAMED_OTHERWISE.get(backend, backend)
    dialect = sqlglot.Dialect.get_or_raise(name if sqlglot.Dialect.get(name) else None)
    try:
        tokens = dialect.tokenize(text)
    except SqlglotError:
        _refuse("has a quote or a comment that is never closed. Close it")
    while tokens and tokens[-1].token_type == TokenType.SEMICOLON:
        text = text[: tokens.pop().start]
    if not tokens:
        _refuse("is only a comment, as in a tracked run, which withholds it. Give the query")
    if any(token.token_type == TokenType.SEMICOLON for token in tokens):
        _refuse("holds several statements. Give one SELECT, perhaps with a WITH before it")
    if tokens[0].text.lower() not in _OPENINGS:
        _refuse(
            "must be a query that only reads. Begin it with SELECT or WITH, as in 'select * from "
            f"{tokens[0].text if len(tokens) == 1 else 'tickets'}'"
        )
    if not enforced and not _only_reads(text, dialect):
        _refuse(
            f"cannot be shown to only read, and a connection to {backend} is not kept from "
            "writing. Give a plain SELECT, or make a view of it and select from that"
        )
    return text


def _only_reads(text: str, dialect: Any) -> bool:
    logger = logging.getLogger("sqlglot")  # It would print the query.
    was, logger.disabled = logger.disabled, True
    try:
        tree = sqlglot.parse_one(text, dialect=dialect)
    except (SqlglotError, RecursionError):
        return False
    finally:
        logger.disabled = was
    return isinstance(tree, exp.Query) and tree.find(*_WRITING) is None


def _refuse(problem: str) -> NoReturn:
    raise SactError(f"log.query {problem}.") from None
