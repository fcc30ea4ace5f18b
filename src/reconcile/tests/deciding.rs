//! What becomes of an order without `--update`, and what verdicts change about that.

use jiff::Timestamp;

use super::fixture::{File, LINE_COLUMNS, ROOT, Story, additions, id, order, order_with};
use crate::journal::{Change, Sent, State, Verdict};
use crate::reconcile::When;
use crate::reconcile::recovery::settlement::Settlement;

const BIKE_AND_LOCK: &str = "BIKE,2,500; LOCK,1,20";
const DIFFERS: &str = "conflict CONTENT_DIFFERS";
const DELETED: &str = "conflict DELETED_SINCE";
const REPEATED: &str = "conflict REPEATED_LINES";

#[test]
fn an_order_is_created_once() {
    let file = order(BIKE_AND_LOCK);
    assert_eq!(Story::empty().outcome(&file), "create");
    let mut story = Story::imported(&file);
    assert_eq!(story.outcome(&file), "exists");
    assert!(story.decide(&file).changes.is_empty(), "an unchanged order writes nothing to the journal");
}

#[test]
fn unchanged_rows_exist_whatever_people_have_edited_or_added() {
    let file = order(BIKE_AND_LOCK);
    let mut story = Story::imported(&file);
    story.colleague_sets(1, "Quantity", "7");
    story.colleague_adds("BELL,1,5");
    story.set_status("Activated");
    assert_eq!(story.outcome(&file), "exists");
    assert_eq!(story.flags("--update --prune --reopen").outcome(&file), "exists");
}

#[test]
fn what_someone_has_deleted_is_not_imported_again() {
    let file = order(BIKE_AND_LOCK);
    let mut story = Story::imported(&file);
    story.colleague_deletes(2);
    assert_eq!(story.outcome(&file), DELETED);
    assert_eq!(story.advice(&file), "--keep --finish --skip");
    story.colleague_deletes(ROOT);
    assert_eq!(story.outcome(&file), DELETED);
    assert_eq!(story.advice(&file), "--skip --send");
}

#[test]
fn an_order_of_which_only_a_part_went_in_is_finished_while_it_is_a_draft() {
    let mut story = Story::imported(&order("BIKE,2,500"));
    story.journal[0].state = State::Unfinished;
    assert_eq!(story.outcome(&order(BIKE_AND_LOCK)), "send row 2");
    story.set_status("Activated");
    assert_eq!(story.outcome(&order(BIKE_AND_LOCK)), "invalid ORDER_ACTIVATED");
}

#[test]
fn any_change_to_the_lines_of_a_whole_order_is_a_conflict() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    for rows in ["BIKE,3,500; LOCK,1,20", "BIKE,2,500", "BIKE,2,500; LOCK,1,20; LOCK,1,20", "BIKE,2,500; BELL,1,20"] {
        assert_eq!(story.outcome(&order(rows)), DIFFERS, "{rows}");
    }
}

#[test]
fn a_conflict_says_who_has_changed_what() {
    let mut story = Story::imported(&order("BIKE,2,500"));
    let file = order("BIKE,3,500");
    let start = "the org has this order with other content: in row 2 (`BIKE`), Quantity";
    assert_eq!(story.words(&file).0, format!("{start} is `2` in the org and `3` in the file"));
    assert_eq!(story.advice(&file), "--update --keep --skip");

    story.colleague_sets(1, "Quantity", "5");
    assert_eq!(
        story.words(&file).0,
        format!("{start} was imported as `2`, and is now `5` in the org and `3` in the file")
    );
    assert_eq!(story.advice(&file), "--keep --overwrite --update --skip");

    story.colleague_sets(1, "Quantity", "3");
    assert_eq!(story.outcome(&file), "exists");
}

#[test]
fn rows_for_another_account_are_never_followed() {
    let for_account = |account: &str| order_with("Order.AccountId", &format!("BIKE,2,500,{account}"));
    let mut story = Story::imported(&for_account("001000000000001"));
    let file = for_account("001000000000002");
    assert_eq!(story.flags("--update").outcome(&file), DIFFERS);
    assert_eq!(story.advice(&file), "--keep --skip");
    story.resolve(&file, Verdict::Overwrite);
    assert_eq!(story.outcome(&file), DIFFERS);
}

#[test]
fn a_column_that_is_new_or_gone_is_no_change() {
    let with_po_number = order_with("Order.PoNumber", "BIKE,2,500,PO-7");
    let mut story = Story::imported(&order("BIKE,2,500"));
    assert_eq!(story.outcome(&with_po_number), "exists");
    assert_eq!(story.decide(&with_po_number).newly_mapped, ["Order.PoNumber"]);
    assert_eq!(Story::imported(&with_po_number).outcome(&order("BIKE,2,500")), "exists");
}

#[test]
fn without_a_journal_the_org_must_be_as_the_file_says() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.journal.clear();
    assert_eq!(story.outcome(&order("LOCK,1,20; BIKE,2,500")), "exists");
    for rows in ["BIKE,3,500; LOCK,1,20", "BIKE,2,500", "BIKE,2,500; LOCK,1,20; BELL,1,5"] {
        assert_eq!(story.outcome(&order(rows)), DIFFERS, "{rows}");
    }
}

#[test]
fn without_a_journal_only_the_first_batches_of_an_order_are_finished() {
    let file = order("BIKE,2,500; LOCK,1,20; BELL,1,5");
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.journal.clear();
    story.max_records = 3;
    assert_eq!(story.outcome(&file), "send row 3");
    story.when = When::WhileWriting;
    assert_eq!(story.outcome(&file), DIFFERS);
}

#[test]
fn nothing_is_sent_while_a_request_is_in_doubt() {
    let file = order(BIKE_AND_LOCK);
    let mut story = Story::imported(&order("BIKE,2,500"));
    let name = story.journal[0].name.clone();
    story.journal[0].state = State::InDoubt(Box::new(Sent {
        name: name.clone(),
        id: Some(id(ROOT)),
        digests: Vec::new(),
        key: None,
        is_last: true,
        field_sets: None,
        records: Vec::new(),
        single_write: None,
    }));
    assert_eq!(story.outcome(&file), "wait");
    story.settlements.insert(name.clone(), Settlement::Pending { until: Timestamp::MAX, is_absent: false });
    story.resolve(&file, Verdict::Finish);
    assert_eq!(story.outcome(&file), "wait");
    story.settlements.insert(name, Settlement::Unclear { root: id(ROOT) });
    assert_eq!(story.outcome(&file), "unknown CANNOT_TELL");
}

#[test]
fn a_contract_can_gain_a_child_but_not_beside_one_that_is_left_out() {
    let contract = |names| File::new("contract_key,Contract.Milestones__r[].Name", "C-1", names);
    let mut story = Story::imported(&contract("Design; Build"));
    assert_eq!(story.outcome(&contract("Design")), "exists");
    assert_eq!(story.outcome(&contract("Design; Build; Test")), "send row 3");
    assert_eq!(story.outcome(&contract("Design; Test")), DIFFERS);
}

#[test]
fn a_verdict_holds_until_the_rows_change() {
    for (verdict, outcome) in [(Verdict::Keep, "keep"), (Verdict::Finish, "send row 2"), (Verdict::Skip, "skipped")] {
        let mut story = Story::imported(&order("BIKE,2,500"));
        story.resolve(&order(BIKE_AND_LOCK), verdict);
        assert_eq!(story.outcome(&order(BIKE_AND_LOCK)), outcome);
        assert_eq!(story.outcome(&order_with("Order.PoNumber", "BIKE,2,500,PO-7; LOCK,1,20,PO-7")), outcome);
        assert_eq!(story.outcome(&order("BIKE,2,500; LOCK,9,20")), DIFFERS);
    }
}

#[test]
fn a_verdict_says_nothing_of_a_later_deletion() {
    let file = order(BIKE_AND_LOCK);
    let mut story = Story::imported(&file);
    story.colleague_deletes(1);
    story.resolve(&file, Verdict::Finish);
    assert_eq!(story.outcome(&file), "send row 1");
    story.colleague_deletes(2);
    assert_eq!(story.outcome(&file), DELETED);
}

#[test]
fn finish_lapses_if_a_new_column_parts_a_row_from_a_line_that_the_journal_does_not_know() {
    let mut story = Story::imported(&order("BIKE,2,500"));
    story.journal.clear();
    story.resolve(&order(BIKE_AND_LOCK), Verdict::Finish);
    assert_eq!(story.outcome(&order(BIKE_AND_LOCK)), "send row 2");
    assert_eq!(story.outcome(&order_with("OrderItem.Description", "BIKE,2,500,red; LOCK,1,20,small")), DIFFERS);
}

#[test]
fn finish_adds_a_corrected_row_beside_its_old_line_and_disowns_that() {
    let file = order("BIKE,3,500; LOCK,1,20");
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.resolve(&file, Verdict::Finish);
    assert_eq!(story.outcome(&file), "send row 1");
    assert!(matches!(&story.decide(&file).changes[0], Change::Disowned { ids, .. } if *ids == [id(1)]));
}

#[test]
fn keep_counts_the_amount_of_lines_that_have_no_row() {
    let file = order("BIKE,2,500");
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.resolve(&file, Verdict::Keep);
    assert_eq!(story.decide(&file).kept_amount, 20.into());
}

#[test]
fn lines_for_an_id_are_added_once() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    assert_eq!(story.outcome(&additions("BELL,1,5; PUMP,1,30")), "send row 1, send row 2");
    story.import(&additions("BELL,1,5; PUMP,1,30"));
    assert_eq!(story.outcome(&additions("PUMP,1,30; BELL,1,5")), "exists");
    assert_eq!(story.outcome(&order(BIKE_AND_LOCK)), "exists");
    assert_eq!(Story::empty().outcome(&additions("BELL,1,5")), "invalid NOT_FOUND");
}

#[test]
fn lines_for_an_id_that_may_be_a_repeat_need_a_verdict() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.import(&additions("BELL,1,5"));
    let mut sign_of = |rows| {
        assert_eq!(story.outcome(&additions(rows)), REPEATED, "{rows}");
        story.words(&additions(rows)).0.split(", and this may be").next().unwrap().to_owned()
    };
    assert_eq!(sign_of("BELL,1,5; PUMP,1,30"), "another file has added some of these lines to this order");
    assert_eq!(sign_of(BIKE_AND_LOCK), "just these lines went into this order under a key");

    let file = additions("BELL,1,5; PUMP,1,30");
    story.resolve(&file, Verdict::Finish);
    assert_eq!(story.outcome(&file), "send row 2");
    story.resolve(&file, Verdict::Send);
    assert_eq!(story.outcome(&file), "send row 1, send row 2");
}

#[test]
fn without_a_journal_only_our_own_users_lines_are_a_sign_of_a_repeat() {
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    story.import(&additions("BELL,1,5"));
    story.colleague_adds("PUMP,1,30");
    story.journal.clear();
    assert_eq!(story.outcome(&additions("BELL,1,5")), REPEATED);
    assert_eq!(story.outcome(&additions("PUMP,1,30")), "send row 1");
}

#[test]
fn rows_with_the_orders_own_key_beside_its_id_are_the_whole_order() {
    let with_key = |key: &str, rows| {
        File::new(&format!("order_key,Order.Id,{LINE_COLUMNS}"), &format!("{key},{}", id(ROOT)), rows)
    };
    let mut story = Story::imported(&order(BIKE_AND_LOCK));
    assert_eq!(story.outcome(&with_key("SO-1", BIKE_AND_LOCK)), "exists");
    assert_eq!(story.outcome(&with_key("SO-1", "BIKE,2,500")), DIFFERS);
    assert_eq!(story.outcome(&with_key("SO-1-more", "BIKE,2,500")), "send row 1");
}
