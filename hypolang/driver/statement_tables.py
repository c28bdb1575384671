from hypolang.statement_tables import StatementTables

__all__ = ["StatementTables"]
