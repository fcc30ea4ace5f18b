//! The validation rules, flows and triggers that the behaviour asks for, as an admin would add them to a real org.

use crate::practice::behaviour::Automation;
use crate::practice::http::Handled;
use crate::practice::org::Org;
use crate::practice::org::store::Record;

/// Fills the empty fields that `trigger_fills` names. As in Salesforce, this comes before required fields are checked.
pub fn run_before_insert_trigger(org: &Org, record: &mut Record) {
    for (name, value) in &org.behaviour.trigger_fills {
        if let Some((object, field)) = name.split_once('.')
            && object == org.store.object_name(record)
        {
            org.store.fill_if_empty(record, field, Some(value));
        }
    }
}

/// Fails if a fault makes every record of the current call fail.
pub fn check_fault(org: &Org) -> Handled<()> {
    match &org.failing {
        Some(error) => Err(error.clone()),
        None => Ok(()),
    }
}

pub fn check_rules(org: &Org, record: &Record) -> Handled<()> {
    check_fault(org)?;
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

/// Fails if a transaction with this many records would take a trigger over a governor limit.
pub fn check_trigger_limit(org: &Org, records: usize) -> Handled<()> {
    match org.behaviour.trigger_limit {
        Some(most) if records > most => {
            Err(Automation::Trigger.error("System.LimitException: Too many SOQL queries: 101"))
        }
        _ => Ok(()),
    }
}
