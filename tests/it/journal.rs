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
    let stored = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/tests/stored")).unwrap();
    let folders: Vec<_> = stored.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).collect();
    assert!(!folders.is_empty());
    for folder in folders {
        let desk = Desk::new();
        copy(&folder, &desk.path(""));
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
