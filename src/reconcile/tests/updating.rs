//! The edits that `--update` makes, and what keeps it from making them.

use super::fixture::{File, ROOT, Story, id, order, order_with};
use crate::journal::Verdict;

const BIKE_AND_LOCK: &str = "BIKE,2,500; LOCK,1,20";
const DIFFERS: &str = "conflict CONTENT_DIFFERS";

/// The `why` of "this order is not updated, since why: differences".
fn why_not(story: &mut Story, file: &File) -> String {
    let (message, _) = story.words(file);
    message.strip_prefix("this order is not updated, since ").unwrap().split(": ").next().unwrap().into()
}

#[test]
fn only_what_the_file_has_changed_is_sent() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.colleague_sets(1, "UnitPrice", "450");
    story.colleague_adds("PUMP,1,30");
    let file = order("LOCK,1,20; BELL,1,5; BIKE,3,500");
    assert_eq!(story.flags("--update --prune").outcome(&file), "line 1 Quantity=3, add row 2");
}

#[test]
fn a_cell_that_has_become_blank_clears_its_field() {
    let mut story = Story::imported(&order_with("Order.PoNumber", "BIKE,2,500,PO-7"));
    assert_eq!(story.flags("--update").outcome(&order_with("Order.PoNumber", "BIKE,2,500,")), "order PoNumber=");
}

#[test]
fn a_newly_mapped_field_is_filled_in_only_where_the_org_has_none() {
    let file = order_with("OrderItem.Description", "BIKE,2,500,red; LOCK,1,20,small");
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.colleague_sets(1, "Description", "blue");
    assert_eq!(story.flags("--update").outcome(&file), "line 2 Description=small");
    assert_eq!(story.decide(&file).newly_mapped, ["OrderItem.Description"]);
    story.set_status("Activated");
    assert_eq!(story.outcome(&file), "exists");
    assert_eq!(story.flags("--update --reopen").outcome(&file), "reopen, line 2 Description=small");
}

#[test]
fn a_line_is_deleted_only_with_prune() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    for (rows, edits) in [("BIKE,2,500", "delete line 2"), ("BIKE,2,500; BELL,1,20", "delete line 2, add row 2")] {
        assert_eq!(story.flags("--update").outcome(&order(rows)), "conflict NEEDS_PRUNE");
        assert_eq!(story.advice(&order(rows)), "--prune --keep --skip");
        assert_eq!(story.flags("--update --prune").outcome(&order(rows)), edits);
    }
}

#[test]
fn prune_spares_a_line_that_someone_has_worked_on() {
    let file = order("BIKE,2,500");
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.flags("--update --prune").colleague_sets(2, "Description", "engraved");
    assert_eq!(why_not(&mut story, &file), format!("someone has changed {}, so it is not deleted", id(2)));
    story.resolve(&file, Verdict::Overwrite);
    assert_eq!(story.outcome(&file), "delete line 2");
    story.dependants.insert(id(2), "Serial__c a01".into());
    assert_eq!(why_not(&mut story, &file), format!("deleting {} would take Serial__c a01 along", id(2)));
}

#[test]
fn prune_deletes_only_what_an_import_created_and_never_every_line() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    assert_eq!(why_not(story.flags("--update --prune"), &order(",,")), "the file has no line for it at all");
    story.journal.clear();
    let not_ours = format!("the journal does not show that an import created {}, so it is not deleted", id(2));
    assert_eq!(why_not(&mut story, &order("BIKE,2,500")), not_ours);
}

#[test]
fn an_activated_order_is_reopened_only_for_its_lines_or_dates() {
    let file = |row| order_with("Order.PoNumber,Order.EffectiveDate", row);
    let mut story = Story::imported(&file("BIKE,2,500,PO-7,2026-01-01"));
    story.set_status("Activated");
    assert_eq!(story.flags("--update").outcome(&file("BIKE,3,500,PO-7,2026-01-01")), "conflict NEEDS_REOPEN");
    assert_eq!(story.outcome(&file("BIKE,2,500,PO-8,2026-01-01")), "order PoNumber=PO-8");
    story.flags("--update --reopen");
    assert_eq!(story.outcome(&file("BIKE,3,500,PO-7,2026-01-01")), "reopen, line 1 Quantity=3");
    assert_eq!(story.outcome(&file("BIKE,2,500,PO-7,2026-01-02")), "reopen, order EffectiveDate=2026-01-02");
    assert_eq!(story.outcome(&file("BIKE,2,500,PO-8,2026-01-01")), "order PoNumber=PO-8");
}

#[test]
fn overwrite_settles_the_edit_that_was_shown_and_no_later_one() {
    let file = order_with("Order.PoNumber", "BIKE,3,500,PO-7");
    let mut story = Story::imported(&order_with("Order.PoNumber", "BIKE,2,500,PO-7"));
    story.colleague_sets(1, "Quantity", "5");
    story.colleague_sets(ROOT, "PoNumber", "PO-9");
    assert_eq!(story.flags("--update").outcome(&file), DIFFERS);
    story.resolve(&file, Verdict::Overwrite);
    assert_eq!(story.outcome(&file), "line 1 Quantity=3");
    assert_eq!(story.flags("").outcome(&file), DIFFERS);
    story.colleague_sets(1, "Quantity", "6");
    assert_eq!(story.flags("--update").outcome(&file), DIFFERS);
}

#[test]
fn a_deleted_line_comes_back_only_by_overwrite_even_if_its_row_has_changed() {
    let file = order("BIKE,2,500; LOCK,4,20");
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.flags("--update").colleague_deletes(2);
    assert_eq!(story.outcome(&file), "conflict DELETED_SINCE");
    story.resolve(&file, Verdict::Overwrite);
    assert_eq!(story.outcome(&file), "add row 2");
}

#[test]
fn without_a_journal_only_our_own_users_records_are_updated() {
    let file = order("BIKE,3,500; LOCK,1,20");
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.journal.clear();
    assert_eq!(story.flags("--update").outcome(&file), "line 1 Quantity=3");
    story.colleague_sets(1, "Description", "engraved");
    assert_eq!(story.outcome(&file), DIFFERS);
}

#[test]
fn what_one_composite_call_cannot_carry_is_a_conflict() {
    let mut story = Story::imported(&order_with("Order.PoNumber", "BIKE,2,500,PO-7"));
    let reference = order_with("Order.PoNumber", "BIKE,2,500,@{order.Id}");
    assert_eq!(why_not(story.flags("--update"), &reference), "the org would take the `@{` in PoNumber for a reference");
    let many_lines = vec!["BIKE,2,500"; 1100].join(";");
    assert_eq!(story.outcome(&order(&many_lines)), "conflict CHANGE_TOO_LARGE");
}
