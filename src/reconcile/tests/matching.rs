//! Which line is which row, and how each field stands in the file, the journal and the org.

use foldhash::HashSet;

use super::fixture::{File, ROOT, Story, id, number, order, order_with, our_user};
use crate::reconcile::matching::comparison::{Comparison, Pair};
use crate::reconcile::matching::fields::{Blanks, FieldState};
use crate::reconcile::matching::matcher::Matcher;
use crate::reconcile::matching::pairing::Tolerance;
use crate::reconcile::matching::siblings::{Adoption, Purpose};
use crate::reconcile::org::record::OrgRecord;
use crate::reconcile::recovery::created_records::{Candidates, CreatedRecords};

fn compare<T>(story: &mut Story, file: &File, adoption: Adoption, then: impl FnOnce(&Comparison) -> T) -> T {
    story.with_facts(file, |facts| {
        let matcher = Matcher::new(facts.run.field_sets, facts.records, facts.snapshot);
        let root = facts.root.found().unwrap();
        then(&Comparison::new(&matcher, facts.entry.records.iter(), root, Blanks::Count, adoption, Purpose::Check))
    })
}

/// For each row in turn: its line's number, with a `*` if they differ, or `new` or `deleted`. Then the other lines.
fn describe(comparison: &Comparison) -> String {
    let line = |pair: &Pair, mark| (pair.at, format!("{}{mark}", number(pair.id())));
    let mut rows: Vec<(usize, String)> = comparison.same.iter().map(|pair| line(pair, "")).collect();
    rows.extend(comparison.changed.iter().map(|pair| line(pair, "*")));
    rows.extend(comparison.missing.iter().map(|&at| (at, "new".into())));
    rows.extend(comparison.deleted.iter().map(|&(at, id)| (at, format!("deleted {}", number(id)))));
    rows.sort();
    let mut words: Vec<String> = rows.into_iter().map(|(_, word)| word).collect();
    words.extend(comparison.dropped.iter().map(|(_, line)| format!("dropped {}", number(line.id))));
    words.extend(comparison.foreign.iter().map(|(_, line)| format!("foreign {}", number(line.id))));
    words.join(", ")
}

fn lines_of(story: &mut Story, file: &File) -> String {
    compare(story, file, Adoption::LinesExcept(&HashSet::default()), describe)
}

#[test]
fn a_row_keeps_its_line_though_a_colleague_has_swapped_the_values() {
    let mut story = Story::imported(&order("BIKE,1,500; BIKE,2,500"));
    story.colleague_sets(1, "Quantity", "2");
    story.colleague_sets(2, "Quantity", "1");
    assert_eq!(lines_of(&mut story, &order("BIKE,2,500; BIKE,1,500")), "2, 1");
}

#[test]
fn equal_lines_are_paired_first_and_then_those_of_one_product() {
    let mut story = Story::imported(&order("BIKE,1,500; BIKE,2,500; LOCK,1,20"));
    assert_eq!(lines_of(&mut story, &order("BIKE,9,500; BIKE,1,500; BELL,1,20")), "2*, 1, new, dropped 3");
}

#[test]
fn one_changed_row_is_not_guessed_among_two_lines_of_its_product() {
    let mut story = Story::imported(&order("BIKE,1,500; BIKE,2,500"));
    assert_eq!(lines_of(&mut story, &order("BIKE,9,500")), "new, dropped 1, dropped 2");
}

#[test]
fn identical_rows_each_need_a_line_and_take_the_living_ones_first() {
    let mut story = Story::imported(&order("BIKE,1,500; BIKE,1,500"));
    assert_eq!(lines_of(&mut story, &order("BIKE,1,500; BIKE,1,500; BIKE,1,500")), "1, 2, new");
    assert_eq!(lines_of(&mut story, &order("BIKE,1,500")), "1, dropped 2");
    story.colleague_deletes(1);
    assert_eq!(lines_of(&mut story, &order("BIKE,1,500")), "2");
    assert_eq!(lines_of(&mut story, &order("BIKE,1,500; BIKE,1,500")), "2, deleted 1");
}

#[test]
fn a_line_key_outranks_equal_values() {
    let keyed = |rows| order_with("line_key", rows);
    let mut story = Story::imported(&keyed("BIKE,1,500,a; BIKE,2,500,b"));
    assert_eq!(lines_of(&mut story, &keyed("BIKE,2,500,a; BIKE,1,500,b")), "1*, 2*");
    let renumbered = keyed("BIKE,1,500,a; BIKE,2,500,c");
    assert_eq!(lines_of(&mut story, &renumbered), "1, new, dropped 2");
    assert_eq!(compare(&mut story, &renumbered, Adoption::AnyLine, describe), "1, 2");
}

#[test]
fn rows_are_known_again_under_a_mapping_with_more_columns() {
    let mut story = Story::imported(&order("BIKE,1,500; BIKE,2,500"));
    story.colleague_sets(1, "Quantity", "2");
    let file = order_with("line_key,OrderItem.Description", "BIKE,2,500,a,red; BIKE,1,500,b,blue");
    assert_eq!(lines_of(&mut story, &file), "2, 1");
}

#[test]
fn a_colleagues_line_is_a_rows_only_if_it_has_the_rows_values() {
    let file = order("BIKE,1,500; LOCK,1,20");
    let mut story = Story::imported(&file);
    story.colleague_deletes(2);
    story.colleague_adds("LOCK,2,20");
    assert_eq!(lines_of(&mut story, &file), "1, deleted 2, foreign 3");
    story.colleague_adds("LOCK,1,20.0");
    assert_eq!(lines_of(&mut story, &file), "1, 4, foreign 3");
    assert_eq!(compare(&mut story, &file, Adoption::NoLines, describe), "1, deleted 2, foreign 3, foreign 4");
    let of_another_entry = [id(4)].into_iter().collect();
    assert_eq!(
        compare(&mut story, &file, Adoption::LinesExcept(&of_another_entry), describe),
        "1, deleted 2, foreign 3"
    );
}

#[test]
fn a_field_is_judged_by_the_cell_then_the_cell_now_and_the_org() {
    let with_cell = |cell: &str| order_with("Order.PoNumber", &format!("BIKE,1,500,{cell}"));
    for (imported, in_file, in_org, expected) in [
        (Some("A"), "A", "A", "same"),
        (Some("A"), "A", "C", "same"),
        (Some("A"), "B", "B", "as in org"),
        (Some("A"), "B", "A", r#"Untouched("A")"#),
        (Some("A"), "B", "C", r#"Edited("A")"#),
        (Some("A"), "", "A", r#"Untouched("A")"#),
        (Some("A"), "", "", "as in org"),
        (Some(""), "B", "C", r#"Edited("")"#),
        (None, "B", "", "newly mapped"),
        (None, "B", "B", "as in org"),
        (None, "", "C", "same"),
    ] {
        let mut story = Story::imported(&imported.map_or_else(|| order("BIKE,1,500"), with_cell));
        story.colleague_sets(ROOT, "PoNumber", in_org);
        let state = compare(&mut story, &with_cell(in_file), Adoption::NoLines, |comparison| {
            match comparison.root.fields.states().find(|(name, _)| *name == "PoNumber").unwrap().1 {
                FieldState::Same => "same".into(),
                FieldState::AsInOrg => "as in org".into(),
                FieldState::NewlyMapped => "newly mapped".into(),
                FieldState::Differs(difference) => format!("{:?}", difference.history),
            }
        });
        assert_eq!(state, expected, "{imported:?}, {in_file:?}, {in_org:?}");
    }
}

/// The lines that came of a request for the file's rows whose reply was lost, in the rows' order.
fn lines_that_came_of(story: &mut Story, sent: &File, tolerance: Tolerance) -> String {
    story.with_facts(sent, |facts| {
        let matcher = Matcher::new(facts.run.field_sets, facts.records, facts.snapshot);
        let rank = |_, line: &OrgRecord| (line.created_by == Some(our_user())).then_some(0);
        let created = CreatedRecords::new(&matcher, id(ROOT), &Candidates { rank: &rank, tolerance });
        let lines: Vec<usize> = created.pairs.iter().map(|(_, line)| number(line.id)).collect();
        format!("{lines:?}{}", if created.is_unclear { ", unclear" } else { "" })
    })
}

#[test]
fn a_lost_requests_lines_are_found_though_a_trigger_has_changed_their_prices() {
    let mut story = Story::imported(&order("BIKE,1,90; BIKE,1,450"));
    assert_eq!(lines_that_came_of(&mut story, &order("BIKE,1,500; BIKE,1,100"), Tolerance::Values), "[2, 1]");
}

#[test]
fn a_colleagues_identical_line_did_not_come_of_a_lost_request() {
    let mut story = Story::imported(&order("BIKE,1,500"));
    story.colleague_adds("LOCK,1,20");
    assert_eq!(lines_that_came_of(&mut story, &order("BIKE,1,500; LOCK,1,20"), Tolerance::Quantity), "[1]");
}

#[test]
fn another_quantity_is_unclear_unless_the_line_is_known_to_be_ours() {
    let mut story = Story::imported(&order("BIKE,3,500"));
    assert_eq!(lines_that_came_of(&mut story, &order("BIKE,1,500"), Tolerance::Values), "[], unclear");
    assert_eq!(lines_that_came_of(&mut story, &order("BIKE,1,500"), Tolerance::Quantity), "[1]");
}
