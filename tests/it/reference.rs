//! Public order files that others wrote. They are not ours to ship: `REFERENCE_DIR` names a folder that has them in `data/`.

use std::collections::{HashMap, HashSet};

use rust_decimal::{Decimal, RoundingStrategy};

use crate::harness::*;

/// An order's key, a product, a quantity, and a price if the file has one.
type Line = [String; 4];

fn path(name: &str) -> String {
    format!(
        "{}/data/{name}",
        std::env::var("REFERENCE_DIR").expect("REFERENCE_DIR names the folder of reference files")
    )
}

fn csv_lines(name: &str, columns: [&str; 4]) -> Vec<Line> {
    let rows = csv::Reader::from_path(path(name)).unwrap().into_deserialize::<HashMap<String, String>>();
    rows.map(|row| columns.map(|column| row.as_ref().unwrap().get(column).cloned().unwrap_or_default())).collect()
}

/// Seeds and imports with nothing but the mapping, then follows each reported Id into the org.
fn imports(name: &str, mapping: &str, product_field: &str, lines: &[Line], [rows, orders]: [usize; 2]) {
    let mut world = World::plain();
    let state = world.path("org");
    world
        .set("STATE_DIR", state.display())
        .set("MAPPING", format!("{}/config/mappings/{mapping}.toml", env!("CARGO_MANIFEST_DIR")));
    std::fs::copy(path(name), world.path(name)).unwrap();
    world.run(&format!("practice seed {name}")).exits(0);
    let ran = world.run(&format!("import {name} --org practice")).exits(0).all("created");

    let items = world.org.query(&format!(
        "SELECT Id,OrderId,Order.OrderReferenceNumber,Product2.{product_field},Quantity,UnitPrice FROM OrderItem"
    ));
    let items: HashMap<String, &Value> = items.iter().map(|item| (text(&item["Id"]), item)).collect();
    let reported: HashSet<&str> = ran.column("order_item_id").into_iter().collect();
    assert_eq!(
        [lines.len(), ran.report.len(), reported.len(), items.len(), world.org.count("Order")],
        [rows, rows, rows, rows, orders]
    );
    for ([key, product, quantity, price], row) in lines.iter().zip(&ran.report) {
        let item = items[&row["order_item_id"]];
        let actual = [
            &item["OrderId"],
            &item["Order"]["OrderReferenceNumber"],
            &item["Product2"][product_field],
            &item["Quantity"],
        ]
        .map(text);
        assert_eq!(actual.each_ref(), [&row["order_id"], key, product, quantity]);
        if let Ok(price) = price.parse::<Decimal>() {
            assert_eq!(
                text(&item["UnitPrice"]).parse(),
                Ok(price.round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero))
            );
        }
    }
    world.run("verify last").exits(0);
    std::fs::remove_file(world.only_file("org/journals", "sqlite")).unwrap();
    world.run(&format!("import {name} --org practice")).exits(0).all("exists");
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_online_retail() {
    let name = "online-retail-2010-12-01.csv";
    imports(
        name,
        "online-retail",
        "ProductCode",
        &csv_lines(name, ["InvoiceNo", "StockCode", "Quantity", "UnitPrice"]),
        [3108, 143],
    );
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_adventureworks() {
    let name = "adventureworks-sales.csv";
    imports(
        name,
        "adventureworks",
        "Name",
        &csv_lines(name, ["SalesOrderNumber", "Item", "Quantity", "UnitPrice"]),
        [32_718, 16_459],
    );
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_shopify() {
    let name = "shopify-orders-sample.csv";
    imports(
        name,
        "shopify-without-prices",
        "Name",
        &csv_lines(name, ["Name", "Lineitem name", "Lineitem quantity", ""]),
        [249, 127],
    );
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_northwind() {
    let name = "northwind-orders.json";
    let orders: Vec<Value> = serde_json::from_slice(&std::fs::read(path(name)).unwrap()).unwrap();
    let lines_of = |order: &Value| {
        let line =
            |line: &Value| [&order["orderID"], &line["productID"], &line["quantity"], &line["unitPrice"]].map(text);
        order["details"].as_array().unwrap().iter().map(line).collect::<Vec<_>>()
    };
    imports(name, "northwind", "ProductCode", &orders.iter().flat_map(lines_of).collect::<Vec<_>>(), [2155, 830]);
}
