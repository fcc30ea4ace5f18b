"""The least that a fast engine must do with an order file: load it, group it, and write a line for each row."""

import sys

import duckdb


def main(path: str, report: str) -> None:
    database = duckdb.connect()
    database.execute("CREATE TABLE lines AS SELECT * FROM read_csv(?)", [path])
    database.execute("""
        CREATE TABLE orders AS
        SELECT order_key, count(*) AS size, sum("OrderItem.Quantity" * "OrderItem.UnitPrice") AS amount,
               first("Order.Account.AccountNumber"), first("Order.EffectiveDate"), first("Order.PoNumber")
        FROM lines GROUP BY order_key""")
    rows = database.sql("""
        SELECT lines.rowid + 2 AS number, 'valid' AS status, order_key, size, amount
        FROM lines JOIN orders USING (order_key) ORDER BY number""")
    rows.write_csv(report)


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2])
