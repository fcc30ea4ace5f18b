//! `resolve`.

use anyhow::Result;

use super::console;
use crate::journal::{Journal, Question, Verdict};
use crate::mapping::{CONTRACT, ORDER};
use crate::pipeline::Connection;
use crate::reconcile::keyed_name;
use crate::salesforce::soql::Literal;
use crate::salesforce::{Client, Id};
use crate::settings::Settings;
use crate::support::exit::Exit;
use crate::support::failure::Failure;
use crate::support::text::{did_you_mean, first_few, quoted};

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("verdict").requires("keys")))]
pub struct Args {
    /// Order keys, or for lines without one the order's Id; with none, list what is open
    #[arg(value_name = "KEY", requires = "verdict")]
    keys: Vec<String>,
    /// What the org holds is right: report the rows as `exists`, and send nothing
    #[arg(long, group = "verdict")]
    keep: bool,
    /// The org holds a part: add the rows that it lacks
    #[arg(long, group = "verdict")]
    finish: bool,
    /// None of it is in the org: send it as new
    #[arg(long, group = "verdict")]
    send: bool,
    /// With --keep or --finish: which record it is, where there are several or none is known
    #[arg(long, conflicts_with = "send", requires = "verdict")]
    id: Option<Id>,
    /// The keys are of contracts
    #[arg(long)]
    contract: bool,
}

pub async fn run(args: &Args, settings: &Settings) -> Result<Exit> {
    let connection = Connection::open(settings).await?;
    let journal = connection.own_journal(settings, "resolve")?;
    let questions = journal.questions().await?;
    if args.keys.is_empty() {
        return list(&questions);
    }
    if args.id.is_some() && args.keys.len() > 1 {
        return Err(Failure::new("--id goes with one key").into());
    }
    let answer = if args.keep {
        Verdict::Keep
    } else if args.finish {
        Verdict::Finish
    } else {
        Verdict::Send
    };
    // Every verdict is checked before any is recorded.
    let mut verdicts = Vec::new();
    for key in &args.keys {
        for question in about(key, args.contract, &questions, settings)? {
            check_settled(&journal, question, settings).await?;
            verdicts.push((question, check(&connection.client, settings, question, answer, args.id).await?));
        }
    }
    for (question, id) in &verdicts {
        journal.answer(question.unit.clone(), answer, *id).await?;
    }
    let labels: Vec<String> = verdicts.iter().map(|(question, _)| quoted(&question.label)).collect();
    let noted = format!("Noted for {}. Run the import again to act on it.", first_few(&labels, 10));
    let caution = "Nothing in the org is changed or deleted: if a row was corrected, delete its old line there first.";
    console::tell(Exit::Done, [noted].into_iter().chain(args.finish.then(|| caution.into())))
}

fn list(questions: &[Question]) -> Result<Exit> {
    let open = questions.iter().filter(|question| question.answer.is_none());
    let lines: Vec<_> = open
        .map(|question| {
            [question.kind.clone(), question.label.clone(), question.status.clone(), question.message.clone()]
        })
        .collect();
    console::tell(
        Exit::Done,
        [if lines.is_empty() { "Nothing waits for a verdict.".into() } else { console::table(lines, 0..0) }],
    )
}

fn about<'q>(
    key: &str,
    is_contract: bool,
    questions: &'q [Question],
    settings: &Settings,
) -> Result<Vec<&'q Question>, Failure> {
    let kind = if is_contract { "contract" } else { "order" };
    let as_id = key.parse::<Id>().ok();
    let is_meant = |question: &&Question| {
        question.unit == keyed_name(kind, &settings.keys.prefix, key)
            || (question.kind == kind && as_id.is_some_and(|id| id.as_str() == question.label))
    };
    let mut meant: Vec<&Question> = questions.iter().filter(is_meant).collect();
    // Several files may have brought lines for one Id. An earlier verdict on some of them stands.
    if meant.iter().any(|question| question.answer.is_none()) {
        meant.retain(|question| question.answer.is_none());
    }
    if meant.is_empty() {
        let hint = match questions.iter().find(|question| question.label == key) {
            Some(other) if other.kind != kind => Some(format!(
                "it is the key of a{} {}: {} --contract",
                if is_contract { "n" } else { "" },
                other.kind,
                if is_contract { "leave out" } else { "add" }
            )),
            Some(_) => Some("it was imported with another `key_prefix`".into()),
            None => did_you_mean(key, questions.iter().map(|question| question.label.as_str())),
        };
        return Err(Failure::new(format!("no import has left the {kind} {} unknown or in conflict", quoted(key)))
            .hint("`placeorder resolve` lists what is open")
            .maybe_hint(hint));
    }
    Ok(meant)
}

/// While a request can still land, nobody can know what the org will hold.
async fn check_settled(journal: &Journal, question: &Question, settings: &Settings) -> Result<(), Failure> {
    for (intent, _) in
        journal.entries(vec![question.unit.clone()]).await?.iter().filter_map(|entry| entry.attempt.as_ref())
    {
        if let Some(deadline) =
            intent.deadline(settings.settle_time).filter(|&deadline| jiff::Timestamp::now() < deadline)
        {
            let message = format!("a request for {} can still land until {deadline:.0}", quoted(&question.label));
            return Err(Failure::passing(message).hint("run the import again, which waits for it"));
        }
    }
    Ok(())
}

/// Refuses a verdict that the org plainly contradicts. Returns the record that the verdict is about.
async fn check(
    client: &Client,
    settings: &Settings,
    question: &Question,
    answer: Verdict,
    given: Option<Id>,
) -> Result<Option<Id>> {
    let (entity, object) = if question.kind == "contract" { (CONTRACT, "Contract") } else { (ORDER, "Order") };
    let key = format!("{}{}", settings.keys.prefix, question.label);
    let mut same_key = Vec::new();
    if let (_, Some(field)) = settings.keys.of(entity) {
        let records =
            client.query(&format!("SELECT Id,{field} FROM {object} WHERE {field} = {}", Literal::text(&key))).await?;
        same_key.extend(
            records.iter().filter(|record| record.text(field) == key).filter_map(|record| record.reference("Id")),
        );
    }
    let name = format!("{} {}", question.kind, quoted(&question.label));
    if answer == Verdict::Send {
        if same_key.is_empty() {
            return Ok(None);
        }
        let failure = Failure::new(format!("{name} is in the org, as {}", first_few(&same_key, 5)));
        return Err(failure.hint("use --keep or --finish, or delete it there first").into());
    }
    let id = given.or(question.id).or(if let [only] = same_key[..] { Some(only) } else { None });
    let id = id.ok_or_else(|| {
        Failure::new(format!("which record is {name}?")).hint("name it with --id, or use --send if there is none")
    })?;
    if client.count(&format!("SELECT COUNT() FROM {object} WHERE Id = {}", Literal::from(id))).await? == 0 {
        return Err(Failure::new(format!("the org has no {} {id}", question.kind))
            .hint("use --send to import it anew")
            .into());
    }
    Ok(Some(id))
}
