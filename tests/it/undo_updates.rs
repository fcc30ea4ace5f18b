//! `undo` of a run that has updated.

use crate::harness::*;
use crate::updates::{file, held, imported, line};

const OLD: &str = "A:LIGHT-2:1:5:P1 A:LOCK-1:1:10:P1";
const NEW: &str = "A:BIKE-100:1:100 A:LOCK-1:2:10";
const FLAGS: &str = "--update --prune --reopen";

#[test]
fn undo_takes_an_update_back_whole_and_the_journal_follows() {
    side_by_side(["", "drop-after-commit", "drop-before-commit", "row-lock"], |kind| {
        let world = imported(OLD, "--activate");
        let run = world.import(file(&format!("{NEW} B:HELMET-M:1:1")), FLAGS).exits(0).id().to_owned();
        world.run(&format!("undo {run}")).exits(0).says("would take back 1 update");
        world.org.behave(
            json!({ "faults": Vec::from_iter((!kind.is_empty()).then(|| json!({ "kind": kind, "times": 1 }))) }),
        );
        world.run(&format!("undo {run} --yes")).exits(0).says("Took back 1 update");
        assert_eq!((held(&world), world.org.values("Status", "Order")), (OLD.into(), vec!["Activated".into()]));
        world.run(&format!("undo {run} --yes")).exits(0).says("nothing");
        world.import(file(OLD), "").exits(0).all("exists");
        world.import(file(NEW), FLAGS).exits(0).all("updated");
    });
}

#[test]
fn runs_are_undone_one_after_the_other_back_to_the_first() {
    let world = World::plain();
    let runs = [OLD, "A:LIGHT-2:4:5:P1 A:LOCK-1:1:10:P1", NEW]
        .map(|rows| world.import(file(rows), FLAGS).exits(0).id().to_owned());
    world.run(&format!("undo {} --yes", runs[1])).exits(1).says("has been deleted since");
    for (run, left) in runs.iter().rev().zip(["A:LIGHT-2:4:5:P1 A:LOCK-1:1:10:P1", OLD, ""]) {
        world.run(&format!("undo {run} --yes")).exits(0);
        assert_eq!(held(&world), left);
    }
}

#[test]
fn undo_leaves_an_update_whose_records_someone_has_changed_since() {
    side_by_side([("LOCK-1", "Quantity"), ("BIKE-100", "Description")], |(code, field)| {
        let world = imported(OLD, "");
        world.import(file(NEW), FLAGS).exits(0);
        world.org.colleague().update("OrderItem", &line(&world, code), field, "7");
        let before = held(&world);
        world.run("undo last --yes").exits(1).says("its update is not taken back");
        assert_eq!(held(&world), before);
    });
}

#[test]
fn a_killed_update_is_reported_and_undone() {
    let world = imported(OLD, "");
    world.org.behave(json!({ "faults": [{ "kind": "slow-reply", "delay_ms": 1000 }] }));
    world.write("in.csv", file(NEW));
    kill(&mut world.import_until_write(1, FLAGS));
    world.org.calm();
    world.run("report last --report-dir out").all("updated");
    assert!(world.read("out/changes.csv").contains("update,Quantity,1,2"));
    world.run("undo last --yes").exits(0);
    assert_eq!(held(&world), OLD);
}

#[test]
fn an_undo_does_not_hide_a_colleagues_edit_from_what_would_delete_it() {
    side_by_side([true, false], |is_pruned| {
        let world = imported("A:LOCK-1:1:10", "");
        let run =
            |bikes| world.import(file(&format!("A:LOCK-1:1:10 A:BIKE-100:{bikes}:9")), FLAGS).exits(0).id().to_owned();
        let edit = || world.org.colleague().update("OrderItem", &line(&world, "BIKE-100"), "Description", "mine");
        let added = run(2);
        if !is_pruned {
            edit();
        }
        let changed = run(3);
        if is_pruned {
            edit();
        }
        world.run(&format!("undo {changed} --yes")).exits(0);
        let last = if is_pruned {
            world.import(file("A:LOCK-1:1:10"), FLAGS)
        } else {
            world.run(&format!("undo {added} --yes"))
        };
        last.exits(1).says("someone has changed");
        assert_eq!(held(&world), "A:BIKE-100:2:9 A:LOCK-1:1:10");
    });
}

#[test]
fn verify_takes_a_line_that_undo_has_brought_back_for_no_duplicate() {
    let world = World::plain();
    let first = world.import(file(OLD), "").exits(0).id().to_owned();
    world.import(file("A:LOCK-1:1:10:P1"), FLAGS).exits(0);
    world.run("undo last --yes").exits(0);
    world
        .run(&format!("verify {first}"))
        .exits(1)
        .says("0 missing, 1 changed, 0 extra, 0 duplicated")
        .says("under a new Id");
}
