//! From a Cedar text to its statements, or to the lines that are wrong.

use std::collections::BTreeSet;
use std::sync::{Arc, LazyLock};

use cedar_policy::{Effect, Policy, PolicyId, PolicySet, Schema, ValidationMode, ValidationWarning, Validator};
use miette::Diagnostic;

use super::condition::Condition;
use super::statement::{Cutter, Reads, Statement, Tags};

pub const MAX_CEDAR_BYTES: usize = 16 * 1024;
const MAX_DEPTH: usize = 64;
const MAX_FLAWS: usize = 8;
const MAX_MESSAGE_CHARACTERS: usize = 400;
/// Cedar checks the depth only once it has built a tree, and freeing that recurses as deep as the text is nested.
const PARSER_STACK_BYTES: usize = 64 << 20;

pub(super) const SCHEMA: &str = include_str!("schema.cedarschema");

/// One text, ready to judge by.
#[derive(Debug, Default)]
pub struct Cedar {
    pub(crate) statements: Vec<Arc<Statement>>,
    tags: Tags,
    policies: Vec<Summary>,
}

/// What one `permit` or `forbid` mentions.
#[derive(Debug)]
struct Summary {
    line: u32,
    /// Each entity's type and id.
    entities: Vec<(String, String)>,
    reads: Reads,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Flaw {
    /// Within the text, from 1.
    pub line: u32,
    pub message: String,
}

impl Cedar {
    /// For a text that has been checked. Whatever else is wrong with it denies when it is evaluated.
    pub(crate) fn parse(text: &str, field: &str) -> Result<Self, Vec<Flaw>> {
        on_deep_stack(|| Self::cut(&policy_set(text)?, text, field))
    }

    /// Parses a text, and checks its types against the schema.
    pub fn check(text: &str) -> Result<Self, Vec<Flaw>> {
        on_deep_stack(|| {
            let set = policy_set(text)?;
            let cedar = Self::cut(&set, text, "")?;
            validate(&set, text).map(|()| cedar)
        })
    }

    /// The names of the users' attributes that it reads.
    pub fn attributes(&self) -> &BTreeSet<String> {
        &self.tags.attributes
    }

    /// The names of the apps' labels that it reads.
    pub fn labels(&self) -> &BTreeSet<String> {
        &self.tags.labels
    }

    /// The line, type and id of each entity that it names.
    pub fn entities(&self) -> impl Iterator<Item = (u32, &str, &str)> {
        self.policies.iter().flat_map(|policy| policy.entities.iter().map(|(kind, id)| (policy.line, &**kind, &**id)))
    }

    pub fn line_reading_path(&self) -> Option<u32> {
        self.line_reading(Reads::PATH)
    }

    pub fn line_reading_action(&self) -> Option<u32> {
        self.line_reading(Reads::ACTION)
    }

    fn line_reading(&self, fact: Reads) -> Option<u32> {
        self.policies.iter().find(|policy| policy.reads.any_of(fact)).map(|policy| policy.line)
    }

    fn cut(set: &PolicySet, text: &str, field: &str) -> Result<Self, Vec<Flaw>> {
        let (mut cedar, mut permits, mut rest) = (Self::default(), Vec::new(), text);
        // Cedar numbers them in the order of the text.
        for index in 0..set.num_of_policies() + set.num_of_templates() {
            rest = after_comments(rest);
            let line = line_at(text, text.len() - rest.len());
            let flaw = |message: String| vec![Flaw { line, message }];
            let policy = set.policy(&PolicyId::new(format!("policy{index}")));
            let policy = policy.ok_or_else(|| flaw("nothing fills a template's slots; name a user or group".into()))?;
            rest = rest.get(policy.to_string().len()..).unwrap_or_default();

            let tree = policy.to_pst().map_err(|error| flaw(error.to_string()))?;
            let mut cutter = Cutter::new(&mut cedar.tags);
            let condition = cutter.policy(tree.body()).map_err(flaw)?;
            let id = policy.annotation("id").map(|id| format!(" ({id})")).unwrap_or_default();
            let statement = cutter.finish(format!("{field}, line {line}{id}"), false, condition);
            cedar.policies.push(Summary { line, entities: entities(policy), reads: statement.reads });
            match policy.effect() {
                Effect::Forbid => cedar.statements.push(Arc::new(statement)),
                Effect::Permit => permits.push(tree),
            }
        }
        if !permits.is_empty() {
            let mut cutter = Cutter::new(&mut cedar.tags);
            let each = permits.iter().map(|tree| cutter.policy(tree.body())).collect::<Result<_, _>>();
            let none = Condition::AnyOf(each.map_err(|message| vec![Flaw { line: 1, message }])?).negated();
            cedar.statements.push(Arc::new(cutter.finish(format!("{field}, its permits"), true, none)));
        }
        Ok(cedar)
    }
}

fn on_deep_stack(work: impl FnOnce() -> Result<Cedar, Vec<Flaw>> + Send) -> Result<Cedar, Vec<Flaw>> {
    let outcome = std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(PARSER_STACK_BYTES).spawn_scoped(scope, work).ok()?.join().ok()
    });
    outcome.unwrap_or_else(|| Err(vec![Flaw { line: 1, message: "Cedar's parser could not run on this".into() }]))
}

fn policy_set(text: &str) -> Result<PolicySet, Vec<Flaw>> {
    if text.len() > MAX_CEDAR_BYTES {
        let message = format!("the text is over its limit of {MAX_CEDAR_BYTES} bytes; move lists of names into groups");
        return Err(vec![Flaw { line: line_at(text, MAX_CEDAR_BYTES), message }]);
    }
    PolicySet::from_str_with_depth_limit(text, MAX_DEPTH)
        .map_err(|errors| errors.iter().take(MAX_FLAWS).map(|error| flaw(text, error)).collect())
}

fn validate(set: &PolicySet, text: &str) -> Result<(), Vec<Flaw>> {
    static VALIDATOR: LazyLock<Result<Validator, String>> =
        LazyLock::new(|| SCHEMA.parse::<Schema>().map(Validator::new).map_err(|error| error.to_string()));
    let validator = VALIDATOR.as_ref().map_err(|message| vec![Flaw { line: 1, message: message.clone() }])?;
    let result = validator.validate(set, ValidationMode::Strict);
    let mut flaws: Vec<_> = result.validation_errors().map(|error| flaw(text, error)).collect();
    if flaws.is_empty() {
        // A forbid that can never apply protects nothing, whatever its author believes.
        let idle = result.validation_warnings().filter(|it| matches!(it, ValidationWarning::ImpossiblePolicy(_)));
        flaws.extend(idle.map(|warning| flaw(text, warning)));
    }
    flaws.sort_by(|one, other| (one.line, &one.message).cmp(&(other.line, &other.message)));
    flaws.dedup();
    flaws.truncate(MAX_FLAWS);
    if flaws.is_empty() { Ok(()) } else { Err(flaws) }
}

fn flaw(text: &str, error: &dyn Diagnostic) -> Flaw {
    let label = error.labels().and_then(|mut labels| labels.next());
    let cause = error.to_string();
    // The line says which policy it is better than Cedar's own numbering does.
    let cause = cause.strip_prefix("for policy `").and_then(|rest| rest.split_once("`, ")).map_or(&*cause, |it| it.1);
    let fixes = [label.as_ref().and_then(|it| it.label()).map(str::to_owned), error.help().map(|it| it.to_string())];
    let message = fixes.into_iter().flatten().fold(cause.to_owned(), |message, fix| format!("{message}; {fix}"));
    let message = message.replace(char::is_control, " ").chars().take(MAX_MESSAGE_CHARACTERS).collect();
    let at = label.map_or(0, |label| label.offset()).min(text.trim_end().len());
    Flaw { line: line_at(text, at), message }
}

fn entities(policy: &Policy) -> Vec<(String, String)> {
    let literals = policy.entity_literals().into_iter();
    literals.map(|entity| (entity.type_name().to_string(), entity.id().unescaped().to_owned())).collect()
}

fn after_comments(mut text: &str) -> &str {
    while let Some(comment) = text.trim_start().strip_prefix("//") {
        text = comment.split_once(['\n', '\r']).map_or("", |(_, rest)| rest);
    }
    text.trim_start()
}

fn line_at(text: &str, offset: usize) -> u32 {
    text.bytes().take(offset).fold(1, |line, byte| line + u32::from(byte == b'\n'))
}
