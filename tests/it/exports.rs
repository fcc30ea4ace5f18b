//! Exports in the layouts of real systems, each with its mapping from `config/mappings/`.

use rust_decimal::Decimal;

use crate::harness::*;

/// A world whose `--org practice` is its org, with the files of `tests/cases/exports/`.
pub fn with_exports() -> World {
    let mut world = World::plain();
    let state = world.path("org");
    world.set("STATE_DIR", state.display());
    for file in std::fs::read_dir(format!("{}/tests/cases/exports", env!("CARGO_MANIFEST_DIR"))).unwrap().flatten() {
        std::fs::copy(file.path(), world.path(file.file_name().to_str().unwrap())).unwrap();
    }
    world
}

/// Quantity times price, over these lines of the org.
pub fn total(world: &World, lines: &str) -> String {
    let lines = world.org.query(&format!("SELECT Quantity,UnitPrice FROM {lines}"));
    let number = |value: &Value| text(value).parse::<Decimal>().unwrap();
    let sum: Decimal = lines.iter().map(|line| number(&line["Quantity"]) * number(&line["UnitPrice"])).sum();
    format!("{:.2}", sum.round_dp(2))
}

/// Seeds and imports, and shows that doing it again without the journal adds nothing.
pub fn import_twice(world: &World, files: &str, mapping: &str) -> Ran {
    world.run(&format!("practice seed {files} --mapping {mapping}")).exits(0);
    let import = || world.run(&format!("import {files} --mapping {mapping} --org practice --pack")).exits(0);
    let first = import();
    world.run("verify last").exits(0);
    std::fs::remove_file(world.only_file("org/journals", "sqlite")).unwrap();
    assert_eq!(import().summary["writes"], 0);
    first
}

fn shipped(name: &str) -> String {
    format!("{}/config/mappings/{name}.toml", env!("CARGO_MANIFEST_DIR"))
}

#[test]
fn each_export_leaves_its_own_total() {
    let exports = [
        ("shopify.csv", "shopify", "160.50"),
        ("marketplace-transactions.csv", "marketplace", "111.50"),
        ("odoo.csv", "odoo", "830.00"),
        ("woocommerce.csv", "woocommerce", "53.00"),
        ("xero.csv", "xero", "1230.00"),
        ("loader-Order.csv loader-OrderItem.csv", "loader", "1426.90"),
    ];
    side_by_side(exports, |(files, mapping, expected)| {
        let world = with_exports();
        import_twice(&world, files, &shipped(mapping));
        assert_eq!(total(&world, "OrderItem"), expected);
    });
}

#[test]
#[ignore = "needs REFERENCE_DIR"]
fn reference_northwind_as_two_tables() {
    let (world, folder) = (with_exports(), std::env::var("REFERENCE_DIR").unwrap());
    world.org.behave(json!({ "keeps_all_decimals": true }));
    let files = ["orders", "details"].map(|table| format!("{folder}/cases/exports/northwind-{table}.csv")).join(" ");
    import_twice(&world, &files, &shipped("northwind-tables")).all("created");
    let totals = ["!=", "="].map(|is| total(&world, &format!("OrderItem WHERE Product2.ProductCode {is} 'FREIGHT'")));
    assert_eq!(totals, ["1265793.04", "64942.69"]);
}
