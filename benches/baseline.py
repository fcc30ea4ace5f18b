"""The least that a script must do with an order file: read it, group it, and turn each order into JSON."""

import csv
import json
import sys


def main(path: str) -> None:
    orders: dict[str, list[dict[str, str]]] = {}
    with open(path, newline="", encoding="utf-8") as file:
        for row in csv.DictReader(file):
            orders.setdefault(row["order_key"], []).append(row)
    print(sum(len(json.dumps(lines)) for lines in orders.values()))


if __name__ == "__main__":
    main(sys.argv[1])
