//! The commands that the manual shows, run as they are written.

use std::path::Path;

use crate::docs::{blocks, page};
use crate::harness::*;

fn text_of(name: &str) -> String {
    std::fs::read_to_string(page(name)).unwrap()
}

fn shell(desk: &Desk, line: &str) -> Ran {
    let folder = Path::new(env!("CARGO_BIN_EXE_placeorder")).parent().unwrap();
    let mut command = desk.command_of("sh", "-c");
    desk.finish(command.arg(line).env("PATH", format!("{}:/usr/bin:/bin", folder.display())).spawn().unwrap())
}

/// Runs each line of a page's `sh` blocks that begins with `placeorder`. `expect` prepares one, and gives its exit code.
fn follow(desk: &Desk, name: &str, mut expect: impl FnMut(&mut String) -> i32) {
    let text = text_of(name);
    let lines = blocks(&text, "sh").into_iter().flat_map(|(_, block)| block.lines());
    let commands: Vec<&str> = lines.filter(|line| line.starts_with("placeorder ")).collect();
    assert!(!commands.is_empty(), "{name}");
    for line in commands {
        let mut command = line.split(" #").next().unwrap().to_owned();
        let code = expect(&mut command);
        let ran = shell(desk, &command);
        assert_eq!(ran.code, Some(code), "{command}\n{ran}");
    }
}

/// `sandbox` and `production` are both this world's org.
fn with_named_orgs() -> World {
    let world = World::plain();
    world.write("placeorder.toml", "[orgs.sandbox]\n[orgs.production]");
    world
}

#[test]
fn the_readme_shows_real_output() {
    let (mut desk, text) = (Desk::new(), text_of("README.md"));
    desk.set("REPORT_DIR", "");
    let varying = regex::Regex::new(r"\d{8}-\d{6}-\w{4}|[\d.]+ s\.").unwrap();
    let sessions: String = blocks(&text, "console").iter().map(|(_, session)| *session).collect();
    for (command, shown) in sessions.split("$ ").skip(1).map(|step| step.split_once('\n').unwrap()) {
        let ran = shell(&desk, command).exits(0).to_string();
        let said = varying.replace_all(&ran, "");
        for line in varying.replace_all(shown, "").lines() {
            assert!(said.lines().any(|own| own == line), "`{line}` is not in {ran}");
        }
    }
    desk.run("undo last --yes").exits(0).says("Took back 2 updates");
}

#[test]
fn the_migration_can_be_followed() {
    let world = with_named_orgs();
    world.write("export.csv", sample("erp-export.csv"));
    let file = |last: &str| {
        format!("{HEADER}\n{}", [1, 2, 3, 4].map(|n| format!("SO-{n},A-100,2026-03-02,{last}\n")).concat())
    };
    follow(&world, "docs/migration.md", |command| {
        if command.starts_with("placeorder check") {
            world.write("mapping.toml", sample("erp-export.toml"));
        } else if command.starts_with("placeorder resolve --org") {
            world.import(file("BIKE-100,1,5"), "").exits(0);
            world.org.delete(&world.org.id("Order WHERE OrderReferenceNumber = 'SO-3'"));
            world.import(file("BIKE-100,2,5"), "").exits(1).all("conflict");
        } else if command.starts_with("placeorder verify") {
            world.import(orders(2, 1), "").exits(0);
        }
        0
    });
    assert_eq!(world.org.count("Order WHERE OrderReferenceNumber = 'K1'"), 0);
    assert!(world.org.count("Order WHERE Status = 'Activated'") > 0);
}

#[test]
fn updates_and_missing_records_can_be_followed() {
    let world = World::plain();
    let file = |quantity| format!("{HEADER}\nSO-1001,A-100,2026-03-02,BIKE-100,{quantity},5\n");
    world.import(file(1), "").exits(0);
    world.write("orders.csv", file(2));
    follow(&world, "docs/updating.md", |command| {
        if command.contains("--overwrite") {
            world.org.colleague().update("OrderItem", &world.org.id("OrderItem"), "Quantity", 7);
            world.write("orders.csv", file(3));
            world.run("import orders.csv --update").exits(1).all("conflict");
        }
        0
    });
    assert_eq!(world.org.values("Quantity", "OrderItem"), ["3"]);

    let columns = ["Order.Account.AccountNumber", "Order.EffectiveDate", "OrderItem.Product2.ProductCode"];
    let fields: String = columns.map(|target| format!("\"{target}\" = \"{target}\"\n")).concat();
    let rest = "order_key = \"No\"\n\"OrderItem.Quantity\" = { value = 1 }\n\"OrderItem.UnitPrice\" = { value = 4 }";
    world.write("map.toml", format!("[fields]\n{fields}{rest}\n{}", blocks(&text_of("docs/missing.md"), "toml")[0].1));
    world.write("placeorder.toml", "mapping = \"map.toml\"");
    let header = format!("No,{},Customer Name,Description,List Price", columns.join(","));
    world.write("orders.csv", format!("{header}\nN,N-1,2026-03-02,BELL,Newcomer,A bell,6\n"));
    follow(&world, "docs/missing.md", |_| 0);
    assert_eq!(world.org.values("UnitPrice", "PricebookEntry WHERE Product2.Name = 'A bell'"), ["6"]);
}

#[test]
fn setting_up_probing_and_drafting_can_be_followed() {
    let world = with_named_orgs();
    follow(&world, "docs/guarantees.md", |_| 0);
    // With nothing pasted, a sign-in ends after its link, and has called no host.
    follow(&world, "docs/setup.md", |command| {
        let is_login = command.contains("login");
        command.push_str(if is_login && !command.contains("--paste") { " --paste" } else { "" });
        if is_login { 2 } else { 0 }
    });
    world.write("orders.csv", case("exports/loader-Order.csv"));
    world.write("lines.csv", case("exports/loader-OrderItem.csv"));
    follow(&world, "docs/mapping.md", |_| 0);
    assert!(world.read("mapping.toml").contains("[tables."));
}

#[test]
fn the_nightly_job_runs_with_its_settings() {
    let (world, text) = (World::plain(), text_of("docs/nightly.md"));
    let here = |text: &str| {
        let folders = ["/var/lib/placeorder", "/etc/placeorder", "/srv/export"];
        folders.iter().fold(text.replace("/usr/local/bin/", ""), |text, folder| text.replace(folder, "."))
    };
    // The variables of this world go before the file's host and app.
    world.write("placeorder.toml", here(blocks(&text, "toml")[0].1));
    world.write("erp.toml", sample("erp-export.toml"));
    world.write("orders.csv", sample("erp-export.csv"));
    let cron = blocks(&text, "cron")[0].1.splitn(6, ' ').last().unwrap();
    let ran = shell(&world, &here(cron)).exits(0).all("created");
    assert_eq!(ran.stdout + &ran.stderr, "");
    let service = text.lines().find_map(|line| line.strip_prefix("ExecStart=")).unwrap();
    shell(&world, &here(service)).exits(0).all("exists");
}

#[test]
fn the_practice_org_takes_the_behaviour_that_its_page_shows() {
    let behaviour: toml::Value = toml::from_str(blocks(&text_of("docs/practice-org.md"), "toml")[0].1).unwrap();
    let world = World::new(json!(behaviour));
    world.import(orders(2, 1).replace("2.5", "0"), "").exits(1).rows("created rejected").says("Nothing is free");
    assert_eq!(world.org.values("Status", "Order"), ["New"]);
}
