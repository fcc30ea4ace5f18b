//! What an admin has added: validation rules, flows and triggers.

use crate::practice::behaviour::Automation;
use crate::practice::http::Handled;
use crate::practice::org::Org;
use crate::practice::org::store::Record;

/// A trigger that runs before required fields are checked.
pub fn run_before_insert_trigger(org: &Org, record: &mut Record) {
    for (field, value) in &org.behaviour.trigger_fills {
        if let Some((_, field)) = field.split_once('.').filter(|(object, _)| *object == org.store.object_name(record)) {
            org.store.fill_if_empty(record, field, Some(value));
        }
    }
}

pub fn check_rules(org: &Org, record: &Record) -> Handled<()> {
    org.failing.clone().map_or(Ok(()), Err)?;
    for rule in &org.behaviour.rules {
        if let Some((object, field)) = rule.field.split_once('.')
            && object == org.store.object_name(record)
            && org.store.value(record, field) == Some(&rule.equals)
        {
            let error = rule.by.error(&rule.message);
            return Err(if rule.by == Automation::ValidationRule { error.field(field) } else { error });
        }
    }
    Ok(())
}

/// For a transaction of this many records.
pub fn check_trigger_limit(org: &Org, records: usize) -> Handled<()> {
    match org.behaviour.trigger_limit {
        Some(most) if records > most => {
            Err(Automation::Trigger.error("System.LimitException: Too many SOQL queries: 101"))
        }
        _ => Ok(()),
    }
}
