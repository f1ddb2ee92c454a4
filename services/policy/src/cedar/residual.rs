//! What is left of some statements once the user is known, and how a request finishes them.

use std::cell::LazyCell;
use std::collections::VecDeque;
use std::sync::{Arc, Mutex, PoisonError};

use cedar_policy::Expression;

use super::facts::{Facts, Principal};
use super::statement::Test;
use super::{Circumstances, Reads, Resource, Statement, Truth};
use crate::Subject;
use crate::path::Spelling;

/// How many combinations of action, address and minute are remembered for one user.
const REMEMBERED: usize = 8;

#[derive(Debug, Default)]
pub(crate) struct Residual {
    /// Only those that may yet deny.
    open: Vec<Open>,
    /// What their tests have yet to read.
    reads: Reads,
    /// Kept only while Cedar has tests left to evaluate.
    later: Option<Box<Later>>,
}

#[derive(Debug)]
struct Later {
    principal: Result<Principal, String>,
    remembered: Mutex<VecDeque<(Circumstances, Arc<[Open]>)>>,
}

#[derive(Clone, Debug)]
struct Open {
    statement: Arc<Statement>,
    /// One for each test.
    outcomes: Box<[Option<Result<bool, String>>]>,
}

/// A statement that a request does not surely pass.
pub(crate) struct Doubt<'a> {
    pub statement: &'a Statement,
    pub truth: Truth,
    pub error: Option<String>,
}

impl Residual {
    /// With no subject, the tests that read the user stay undecided.
    pub(crate) fn new(statements: &[Arc<Statement>], subject: Option<&Subject<'_>>, resource: &Resource) -> Self {
        if statements.is_empty() {
            return Self::default();
        }
        let principal = Principal::new(subject, resource).map_err(|error| error.to_string());
        let untouched = |statement: &Arc<Statement>| Open {
            statement: statement.clone(),
            outcomes: statement.tests.iter().map(|_| None).collect(),
        };
        let open = narrow(statements.iter().map(untouched), &principal, resource, &Circumstances::default());
        let undecided = || open.iter().flat_map(Open::undecided);
        let reads = undecided().fold(Reads::NOTHING, |reads, test| reads | test.reads());
        let needs_cedar = undecided().any(|test| matches!(test, Test::Cedar(..)));
        let later = needs_cedar.then(|| Box::new(Later { principal, remembered: Mutex::default() }));
        Self { open, reads, later }
    }

    /// Whether nothing can deny this user, whatever they ask for.
    pub(crate) fn is_settled(&self) -> bool {
        self.open.is_empty()
    }

    pub(crate) fn reads(&self, facts: Reads) -> bool {
        self.reads.any_of(facts)
    }

    /// `spellings` are those of the path, and empty if it could be any.
    pub(crate) fn finish(
        &self,
        resource: &Resource,
        when: Circumstances,
        spellings: &[Spelling<'_>],
        mut doubt: impl FnMut(Doubt<'_>),
    ) {
        let when = when.reduced_to(self.reads);
        let later = self.later.as_deref();
        let narrowed =
            later.filter(|_| when != Circumstances::default()).map(|it| it.under(&self.open, resource, when));
        for open in narrowed.as_deref().unwrap_or(&self.open) {
            let mut error = None;
            let mut truth_of = |outcome: &Result<bool, String>| match outcome {
                Ok(holds) => Truth::of(*holds),
                Err(cause) => {
                    error.get_or_insert_with(|| cause.clone());
                    Truth::ERROR
                }
            };
            let truth = open.statement.condition.evaluate(&mut |index| match open.test(index) {
                Some((_, Some(outcome))) => truth_of(outcome),
                Some((Test::Path(pattern), None)) => pattern.matches(spellings),
                Some((Test::Cedar(test, reads), None)) => {
                    let outcomes =
                        later.iter().flat_map(|it| it.for_each_path(test, *reads, resource, &when, spellings));
                    outcomes.map(|outcome| truth_of(&outcome)).reduce(|one, other| one | other).unwrap_or(Truth::EITHER)
                }
                None => Truth::ERROR,
            });
            if truth != Truth::FALSE {
                doubt(Doubt { statement: &open.statement, truth, error });
            }
        }
    }
}

impl Later {
    fn under(&self, open: &[Open], resource: &Resource, when: Circumstances) -> Arc<[Open]> {
        let remembered = || self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some((_, narrowed)) = remembered().iter().find(|(known, _)| *known == when) {
            return narrowed.clone();
        }
        let narrowed: Arc<[Open]> = narrow(open.iter().cloned(), &self.principal, resource, &when).into();
        let mut remembered = remembered();
        remembered.truncate(REMEMBERED - 1);
        remembered.push_front((when, narrowed.clone()));
        narrowed
    }

    /// The slow way, for a test that does more with the path than compare it with a literal.
    fn for_each_path(
        &self,
        test: &Expression,
        reads: Reads,
        resource: &Resource,
        when: &Circumstances,
        spellings: &[Spelling<'_>],
    ) -> Vec<Result<bool, String>> {
        if !reads.within(known(&self.principal, when) | Reads::PATH) {
            return Vec::new();
        }
        let mut paths: Vec<&str> = spellings.iter().flat_map(|it| [&*it.literal, it.folded]).collect();
        paths.dedup();
        paths.into_iter().map(|path| facts(&self.principal, resource, when, path)?.holds(test)).collect()
    }
}

impl Open {
    fn test(&self, index: usize) -> Option<(&Test, &Option<Result<bool, String>>)> {
        self.statement.tests.get(index).zip(self.outcomes.get(index))
    }

    fn undecided(&self) -> impl Iterator<Item = &Test> {
        self.statement.tests.iter().zip(&self.outcomes).filter(|(_, outcome)| outcome.is_none()).map(|(test, _)| test)
    }
}

/// Evaluates the tests that can be by now, and drops the statements that can then neither deny nor fail.
fn narrow(
    open: impl Iterator<Item = Open>,
    principal: &Result<Principal, String>,
    resource: &Resource,
    when: &Circumstances,
) -> Vec<Open> {
    let (known, facts) = (known(principal, when), LazyCell::new(|| facts(principal, resource, when, "")));
    let still_open = |mut open: Open| {
        let Open { statement, outcomes } = &mut open;
        let truth = statement.condition.evaluate(&mut |index| {
            let Some((test, outcome)) = statement.tests.get(index).zip(outcomes.get_mut(index)) else {
                return Truth::ERROR;
            };
            let Test::Cedar(test, reads) = test else { return Truth::EITHER };
            if outcome.is_none() && reads.within(known) {
                *outcome = Some(facts.as_ref().map_err(String::clone).and_then(|facts| facts.holds(test)));
            }
            outcome.as_ref().map_or(Truth::ANY, |outcome| outcome.as_ref().map_or(Truth::ERROR, |it| Truth::of(*it)))
        });
        (truth != Truth::FALSE).then_some(open)
    };
    open.filter_map(still_open).collect()
}

/// A user that Cedar cannot take counts as known, so that every test on them fails.
fn known(principal: &Result<Principal, String>, when: &Circumstances) -> Reads {
    principal.as_ref().map_or(Reads::USER | Reads::METHODS, |principal| principal.known) | when.known()
}

fn facts(who: &Result<Principal, String>, app: &Resource, when: &Circumstances, path: &str) -> Result<Facts, String> {
    Facts::new(who.as_ref().map_err(String::clone)?, app, when, path).map_err(|error| error.to_string())
}
