"""The rows of `log.query`. SQLAlchemy is imported only once a database is named."""
