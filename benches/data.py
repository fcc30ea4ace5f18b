"""Generated order files. The same arguments always give the same bytes."""

from pathlib import Path

ACCOUNTS = 5000
PRODUCTS = 2000
HEADER = (
    "order_key,Order.Account.AccountNumber,Order.EffectiveDate,Order.PoNumber,"
    "OrderItem.Product2.ProductCode,OrderItem.Quantity,OrderItem.UnitPrice,OrderItem.Description"
)
# A prime that divides no row count here, so that stepping by it visits every line once.
STRIDE = 618_041


def write(path: Path, prefix: str, orders: int, lines: int, contract: bool = False) -> Path:
    """Rows of about 95 bytes, with those of one order far apart. No two lines have the same description."""
    rows = orders * lines
    with path.open("w", encoding="utf-8") as file:
        file.write(HEADER + (",contract_key,Contract.Account.AccountNumber\n" if contract else "\n"))
        for position in range(rows):
            line = position * STRIDE % rows
            order = line // lines
            account = f"AC-{0 if contract else order % ACCOUNTS:05}"
            cents = 100 + line * 7919 % 49_900
            file.write(
                f"{prefix}-{order:07},{account},2026-{order % 12 + 1:02}-{order % 28 + 1:02},PO-{order * 31:08},"
                f"SKU-{line % PRODUCTS:05},{line % 20 + 1},{cents // 100}.{cents % 100:02},"
                f"Spring campaign line no. {line:07}" + (f",{prefix},{account}\n" if contract else "\n")
            )
    return path
