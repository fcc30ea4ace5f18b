//! A target whose field is known, and what follows from that for its rules.

use super::expected::{self, Expected};
use crate::input::{Column, Table};
use crate::mapping::formula::{Kind, Program};
use crate::mapping::rows::bound_rule::BoundRule;
use crate::mapping::rows::field::Role;
use crate::mapping::spec::rule::{Input, PerOrder, Rule};
use crate::mapping::spec::table_map::Per;
use crate::mapping::values::value_type::{ReadAs, ValueType};
use crate::model::{CreatableKind, Entity, Leaf, ORDER, Target};
use crate::salesforce::describe::{FieldDef, FieldKind};
use crate::support::failure::Failure;

pub struct ResolvedTarget {
    pub target: Target,
    /// One for each block of rows.
    pub rules: Vec<Option<BoundRule>>,
    pub entity: Entity,
    pub role: Role,
    /// For a lookup, the field that is searched.
    pub def: FieldDef,
    /// What an Id in this field must begin with.
    pub id_prefix: Option<String>,
    /// The field is to be sent, and there is no org to confirm that it exists.
    pub is_assumed: bool,
}

impl ResolvedTarget {
    /// For a target under `[create.*]`, the kind of record that it is a field of.
    pub fn creates(&self) -> Option<CreatableKind> {
        match self.target.leaf {
            Leaf::OfMissing { kind, .. } => Some(kind),
            Leaf::Key | Leaf::LineTotal | Leaf::OrderTotal | Leaf::Field(_) | Leaf::Lookup { .. } => None,
        }
    }

    /// Whether it is the key or the Id of a contract or an order.
    pub fn names_a_unit(&self) -> bool {
        self.entity.is_unit() && matches!(self.role, Role::Key | Role::Id)
    }

    pub fn expected<'a>(&'a self, rule: &'a Rule) -> Expected<'a> {
        let def = &self.def;
        let is_code = match self.role {
            Role::Key | Role::Lookup { .. } | Role::Product => true,
            Role::Id | Role::Value | Role::Status | Role::LineTotal | Role::OrderTotal => false,
        };
        let has_default = rule.default.is_some() || self.role == Role::Status || def.name == "CurrencyIsoCode";
        let is_summed = rule.per_order == Some(PerOrder::Sum);
        // With no org, a custom field is assumed to be text. If it is summed, it must be a number.
        let read_as = rule.read_as.or(is_summed.then_some(ReadAs::Number));
        Expected {
            value_type: ValueType { def, read_as, id_prefix: self.id_prefix.as_deref(), is_code },
            translation: rule.translation.as_ref(),
            blank_matters: has_default
                || is_summed
                || is_code
                || matches!(def.kind, FieldKind::Id | FieldKind::Reference),
            is_key: self.role == Role::Key,
        }
    }

    /// Refuses the options that make no sense for this target. `extra_line` is the `per` of the rule's extra line, if
    /// it stands in one.
    pub fn check_options(&self, rule: &Rule, extra_line: Option<Per>) -> Result<(), Failure> {
        let value_type = self.expected(rule).value_type;
        let is_one_for_each_order = self.entity == ORDER || extra_line == Some(Per::Order);
        let is_text = self.role == Role::Value && self.def.kind.is_quoted() && !self.def.kind.is_picklist();
        let refusal = match rule.per_order {
            Some(_) if !is_one_for_each_order || matches!(self.role, Role::Key | Role::Id) => {
                "`per_order` is for the fields of an order, and of its extra lines with `per = \"order\"`"
            }
            Some(PerOrder::Sum) if value_type.is_code || !value_type.kind().is_number() => "only numbers can be summed",
            _ if rule.truncates && !is_text => "`truncate` is for text fields: a key or a code that is cut is another",
            _ => return Ok(()),
        };
        Err(Failure::new(refusal))
    }

    /// Prepares a rule's formula to give the kind of value that this target takes. None if the rule has no formula.
    pub fn program(&self, rule: &Rule) -> Option<Result<Program, Failure>> {
        let kind = match self.expected(rule).value_type.kind() {
            _ if rule.translation.is_some() => Kind::Text,
            FieldKind::Date => Kind::Date,
            kind if kind.is_number() => Kind::Number,
            _ => Kind::Text,
        };
        Some(rule.formula()?.program(kind))
    }

    /// The columns that a rule reads, each with the type that it is read as. A translated column has no type.
    pub fn typed_inputs<'a>(&'a self, bound: &'a BoundRule, table: &'a Table) -> Vec<(&'a Column, ValueType<'a>)> {
        match (self.program(&bound.rule), bound.position()) {
            (Some(Ok(program)), _) => expected::typed_inputs(&program, table),
            (_, Some(position)) if bound.rule.translation.is_none() => {
                vec![(&table.columns[position], self.expected(&bound.rule).value_type)]
            }
            _ => Vec::new(),
        }
    }
}

/// Begins a failure's message with the rule's column, or else with its target.
pub fn in_rule(target: &Target, bound: Option<&BoundRule>, failure: Failure) -> Failure {
    let place = match bound.and_then(|bound| bound.rule.input.as_ref()) {
        Some(Input::Column(name)) => format!("column \"{name}\""),
        Some(Input::Formula(_)) => target.to_string(),
        None => format!("the value of {target}"),
    };
    Failure { message: format!("{place}: {}", failure.message), ..failure }
}
