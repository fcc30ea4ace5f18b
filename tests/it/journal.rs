//! Stored formats: damage, a full disk, and versions before and after this one.

use crate::harness::*;

#[test]
fn a_journal_from_a_newer_version_is_refused_untouched() {
    let world = World::plain();
    world.import(orders(1, 1), "").exits(0);
    rusqlite::Connection::open(world.journal()).unwrap().execute_batch("PRAGMA user_version = 999").unwrap();
    let before = std::fs::read(world.journal()).unwrap();
    world.import(orders(2, 1), "").exits(2).says("from a newer placeorder");
    assert_eq!((std::fs::read(world.journal()).unwrap(), world.org.count("Order")), (before, 1));
}

#[test]
fn a_damaged_journal_stops_the_run_before_any_write() {
    side_by_side(["header", "page", "end"], |part| {
        let world = World::plain();
        world.import(orders(50, 2), "").exits(0);
        let mut bytes = std::fs::read(world.journal()).unwrap();
        match part {
            "header" => bytes[..16].fill(b'x'),
            "page" => bytes[3 * 4096..4 * 4096].fill(0xff),
            _ => bytes.truncate(bytes.len() - 5000),
        }
        std::fs::write(world.journal(), bytes).unwrap();
        world.import(orders(51, 2), "").exits(2).says("is damaged");
        assert_eq!(world.org.stat("writes"), 50);
        // The hint's way out.
        std::fs::remove_file(world.journal()).unwrap();
        assert_eq!(world.run("import in.csv").exits(0).count("created"), 2);
    });
}

/// A limit on the size of files fails a write just as a full disk does.
#[test]
#[cfg(unix)]
fn a_full_disk_stops_the_run_before_the_next_write() {
    let world = World::plain();
    world.write("in.csv", orders(300, 1));
    let script = format!("trap '' XFSZ; ulimit -f 600; exec '{}' import in.csv", env!("CARGO_BIN_EXE_placeorder"));
    let ran = world
        .finish(world.command_of("/bin/sh", "-c").arg(script).spawn().unwrap())
        .exits(75)
        .says("the disk may be full");
    assert!((1..300).contains(&world.org.count("Order")), "{ran}");
    world.run("import in.csv").exits(0);
    assert_eq!([world.org.count("Order"), world.org.count("OrderItem")], [300, 300]);
    // Nothing reached the org that the journal did not know of.
    assert_eq!(world.run(&format!("undo {} --yes", ran.id())).exits(0).code, world.run("undo last --yes").code);
    assert_eq!(world.org.count("Order"), 0);
}

#[test]
fn a_dry_run_makes_no_journal_and_changes_none() {
    let world = World::plain();
    world.import(orders(1, 1), "--dry-run").exits(0);
    assert!(!world.path("state").exists());
    world.import(orders(1, 1), "").exits(0);
    let before = std::fs::read(world.journal()).unwrap();
    world.import(orders(2, 1), "--dry-run").exits(0).rows("exists valid");
    assert_eq!((std::fs::read(world.journal()).unwrap(), world.org.stat("writes")), (before, 1));
}

/// `tests/stored/` holds a state folder for each set of formats. None of them is ever changed.
#[test]
fn every_stored_state_folder_opens_whole() {
    for folder in ["formats-1", "formats-2", "formats-3"] {
        let desk = stored(folder);
        let first = text(&serde_json::from_str::<Value>(&desk.run("runs --json").stdout).unwrap()[0]["run"]);
        let original = desk.run(&format!("report {first} --report-dir out")).exits(0).all("created");
        desk.run("resolve --org practice").exits(0).says("SO-2002");
        // A trigger changed every price, so only the journal can know these rows again. One write was left in doubt.
        let again = desk.run("import contracts.csv --org practice").exits(0).all("exists");
        assert_eq!(again.column("order_item_id"), original.column("order_item_id"));
        desk.run("import in-doubt.csv --org practice").exits(0).all("exists");
        desk.run(&format!("verify {first}")).exits(1).says("0 missing, 5 changed");
        desk.run(&format!("undo {first} --yes")).exits(0).says("Deleted 18 records");
        // The org that was signed in to is gone, but the sign-in is read and its host is tried.
        desk.run("logout").exits(75).says("cannot reach http://127.0.0.1:9");
    }
}

/// One run has updated and created a product, and the last was killed during its update.
#[test]
fn format_3_keeps_its_updates_and_one_that_is_in_doubt() {
    let desk = stored("formats-3");
    let runs: Vec<Value> = serde_json::from_str(&desk.run("runs --json").stdout).unwrap();
    assert_eq!(
        desk.run("import update-in-doubt.csv --org practice --update").exits(0).all("exists").summary["writes"],
        0
    );
    for run in runs.iter().rev().take(2) {
        desk.run(&format!("undo {} --yes", text(&run["run"]))).exits(0).says("Took back 1 update");
    }
    desk.run("import before.csv --org practice").exits(0).all("exists");
}

/// An `undo` was killed during a call that never reached the org.
#[test]
fn format_4_keeps_a_deletion_that_had_no_answer() {
    let mut desk = stored("formats-4");
    desk.set("SETTLE_TIME", 1).run("import not-deleted.csv --org practice").exits(0).all("exists");
    let first = text(&serde_json::from_str::<Value>(&desk.run("runs --json").stdout).unwrap()[0]["run"]);
    desk.run(&format!("verify {first}")).exits(0);
    desk.run(&format!("undo {first} --yes")).exits(0).says("Deleted 5 records");
}

/// Verdicts not yet acted on, lines by an order's Id, and two killed runs. A trigger halved every price.
#[test]
fn format_1_keeps_its_verdicts_and_its_open_requests() {
    let desk = stored("verdicts-1");
    let import = |file: &str| desk.run(&format!("import {file} --org practice --max-records 3"));
    let before = std::fs::read(desk.journal()).unwrap();
    import("contract.csv --dry-run").exits(0).all("exists");
    assert_eq!(std::fs::read(desk.journal()).unwrap(), before);

    // Until its rows have come unchanged, an entry cannot tell a new column from other rows.
    let with_column = |file: &str, name: &str| {
        desk.write("wider.csv", crate::between_runs::with_column(&desk.read(file), name, "New"))
    };
    with_column("lines.csv", "OrderItem.Description");
    import("wider.csv").exits(1).rows("conflict:REPEATED_LINES");
    import("orders.csv").exits(0).rows("exists exists exists created created");
    import("lines.csv").exits(0).all("exists");
    import("long.csv").exits(0).rows("exists exists exists exists created");
    import("contract.csv").exits(0).all("exists");
    for file in ["lines.csv", "long.csv", "contract.csv"] {
        with_column(file, "OrderItem.Description");
        import("wider.csv").exits(0).all("exists").says("not mapped yet");
    }
}

#[test]
fn a_killed_run_of_format_1_can_be_undone_with_no_file() {
    let desk = stored("verdicts-1");
    desk.run("report last").exits(2).says("has no copy of its files");
    desk.run("undo last --yes").exits(0).says("Deleted 5 records");
    desk.run("import contract.csv --org practice").exits(0).all("created");
}

#[test]
fn an_open_request_of_format_1_is_not_sent_again_though_its_rows_have_changed() {
    let desk = stored("verdicts-1");
    desk.write(
        "in.csv",
        desk.read("contract.csv").replace("LOCK-1,2", "LOCK-1,3") + "C1,A-100,K3,2026-03-02,LOCK-1,1,10\n",
    );
    let ran = desk.run("import in.csv --org practice").exits(1).rows("exists conflict created");
    assert!(
        desk.run(&format!("get contract {} --org practice", ran.column("contract_id")[0]))
            .stdout
            .matches("Order ")
            .count()
            == 3
    );
}

pub fn stored(folder: &str) -> Desk {
    let desk = Desk::new();
    copy(&std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(folder), &desk.path(""));
    desk
}

/// A `.sql` file becomes the database that it describes.
fn copy(from: &std::path::Path, to: &std::path::Path) {
    std::fs::create_dir_all(to).unwrap();
    for entry in std::fs::read_dir(from).unwrap().map(Result::unwrap) {
        let (source, target) = (entry.path(), to.join(entry.file_name()));
        if source.is_dir() {
            copy(&source, &target);
        } else if source.extension().is_some_and(|ending| ending == "sql") {
            rusqlite::Connection::open(target.with_extension("sqlite"))
                .unwrap()
                .execute_batch(&std::fs::read_to_string(source).unwrap())
                .unwrap();
        } else {
            std::fs::copy(source, target).unwrap();
        }
    }
}
