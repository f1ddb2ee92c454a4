//! One reason for which a Cedar text can deny, cut into tests that each say what they read.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::ops::BitOr;

use cedar_policy::Expression;
use cedar_policy::pst::{BinaryOp, Clause, Expr, Literal, PatternElem, Template, UnaryOp, Var};

use super::condition::Condition;
use super::pattern::Pattern;

const NO_HAS: &str = "every field of the schema is always there, so `has` tests nothing; for a user's attribute or an \
    app's label write hasTag(\"name\")";
const TAG_NAME: &str = "a filter is told only the tags that are named here; write the tag's name as a string literal";

/// A `forbid`, or the failure of all the `permit`s of one text. It denies when its condition holds.
#[derive(Debug)]
pub(crate) struct Statement {
    /// As explanations and audit events name it.
    pub name: String,
    pub is_for_permits: bool,
    pub reads: Reads,
    pub(super) condition: Condition,
    pub(super) tests: Vec<Test>,
}

#[derive(Debug)]
pub(super) enum Test {
    Path(Pattern),
    Cedar(Expression, Reads),
}

/// A set of facts.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Reads(u8);

/// The tags that policies name.
#[derive(Debug, Default)]
pub(super) struct Tags {
    pub attributes: BTreeSet<String>,
    pub labels: BTreeSet<String>,
}

/// Collects the tests of one statement.
pub(super) struct Cutter<'a> {
    tests: Vec<Test>,
    tags: &'a mut Tags,
}

impl Reads {
    pub(crate) const NOTHING: Self = Self(0);
    pub(crate) const USER: Self = Self(1);
    pub(crate) const METHODS: Self = Self(2);
    pub(crate) const ACTION: Self = Self(4);
    pub(crate) const ADDRESS: Self = Self(8);
    pub(crate) const TIME: Self = Self(16);
    pub(crate) const PATH: Self = Self(32);

    pub(crate) fn any_of(self, facts: Self) -> bool {
        self.0 & facts.0 != 0
    }

    pub(super) fn within(self, facts: Self) -> bool {
        self.0 & !facts.0 == 0
    }

    pub(super) fn provided(self, holds: bool) -> Self {
        if holds { self } else { Self::NOTHING }
    }
}

impl BitOr for Reads {
    type Output = Self;

    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

impl Test {
    pub(super) fn reads(&self) -> Reads {
        match self {
            Self::Path(_) => Reads::PATH,
            Self::Cedar(_, reads) => *reads,
        }
    }
}

impl<'a> Cutter<'a> {
    pub(super) fn new(tags: &'a mut Tags) -> Self {
        Self { tests: Vec::new(), tags }
    }

    pub(super) fn finish(self, name: String, is_for_permits: bool, condition: Condition) -> Statement {
        let reads = self.tests.iter().map(Test::reads).fold(Reads::NOTHING, Reads::bitor);
        Statement { name, is_for_permits, reads, condition, tests: self.tests }
    }

    /// When a policy applies: its scope, then its clauses, in Cedar's order.
    pub(super) fn policy(&mut self, policy: &Template) -> Result<Condition, String> {
        let scope = [
            ("principal", policy.principal.to_string(), Reads::USER),
            ("action", policy.action.to_string(), Reads::ACTION),
            ("resource", policy.resource.to_string(), Reads::NOTHING),
        ];
        let mut parts = Vec::new();
        for (variable, constraint, reads) in scope.into_iter().filter(|(_, constraint, _)| !constraint.is_empty()) {
            parts.push(self.cedar(&format!("{variable} {constraint}"), reads)?);
        }
        for clause in policy.clauses() {
            parts.push(match clause {
                Clause::When(expression) => self.cut(expression)?,
                Clause::Unless(expression) => self.cut(expression)?.negated(),
            });
        }
        Ok(parts.into_iter().reduce(Condition::and).unwrap_or(Condition::Always(true)))
    }

    fn cut(&mut self, expression: &Expr) -> Result<Condition, String> {
        Ok(match expression {
            Expr::BinaryOp { op: BinaryOp::And, left, right } => self.cut(left)?.and(self.cut(right)?),
            Expr::BinaryOp { op: BinaryOp::Or, left, right } => self.cut(left)?.or(self.cut(right)?),
            Expr::UnaryOp { op: UnaryOp::Not, expr } => self.cut(expr)?.negated(),
            Expr::IfThenElse { cond, then_expr, else_expr } => {
                self.cut(cond)?.choose(self.cut(then_expr)?, self.cut(else_expr)?)
            }
            Expr::Like { expr, pattern } if is_path(expr) => self.path(&between_wildcards(pattern)),
            Expr::BinaryOp { op, left, right } if let Some(paths) = compared_paths(*op, left, right) => {
                let is_one = Condition::AnyOf(paths.into_iter().map(|path| self.path(&[path])).collect());
                if *op == BinaryOp::NotEq { is_one.negated() } else { is_one }
            }
            _ => {
                let reads = self.scan(expression)?;
                self.cedar(&expression.to_string(), reads)?
            }
        })
    }

    fn path(&mut self, parts: &[String]) -> Condition {
        self.add(Test::Path(Pattern::new(parts)))
    }

    fn cedar(&mut self, text: &str, reads: Reads) -> Result<Condition, String> {
        let expression = text.parse::<Expression>().map_err(|error| error.to_string())?;
        Ok(self.add(Test::Cedar(expression, reads)))
    }

    fn add(&mut self, test: Test) -> Condition {
        self.tests.push(test);
        Condition::Test(self.tests.len() - 1)
    }

    /// All that an expression may read. In doubt it says more.
    fn scan(&mut self, expression: &Expr) -> Result<Reads, String> {
        let found = RefCell::new((Reads::NOTHING, &mut *self.tags));
        let visit = |part: &Expr| {
            let (reads, tags) = &mut *found.borrow_mut();
            let more = match part {
                Expr::GetAttr { expr, attr } if **expr == Expr::Var(Var::Context) => {
                    *reads = *reads | if attr.as_str() == "address" { Reads::ADDRESS } else { Reads::TIME };
                    return Some(Ok(()));
                }
                Expr::GetAttr { attr, .. } if attr.as_str() == "path" => Reads::PATH,
                Expr::GetAttr { attr, .. } if attr.as_str() == "methods" => Reads::METHODS,
                Expr::HasAttr { .. } => return Some(Err(NO_HAS)),
                Expr::Var(Var::Principal) => Reads::USER,
                Expr::Literal(Literal::EntityUID(entity)) if entity.ty.to_string() == "User" => Reads::USER,
                Expr::Var(Var::Action) => Reads::ACTION,
                Expr::Var(Var::Context) => Reads::ADDRESS | Reads::TIME,
                Expr::BinaryOp { op: BinaryOp::HasTag | BinaryOp::GetTag, left, right } => {
                    let Some(name) = text_of(right) else { return Some(Err(TAG_NAME)) };
                    tags.attributes.extend((**left != Expr::Var(Var::Resource)).then(|| name.clone()));
                    tags.labels.extend((**left != Expr::Var(Var::Principal)).then_some(name));
                    Reads::NOTHING
                }
                _ => Reads::NOTHING,
            };
            *reads = *reads | more;
            None
        };
        expression.reduce(&visit, &Result::and, Ok(()))?;
        Ok(found.into_inner().0)
    }
}

fn is_path(expression: &Expr) -> bool {
    matches!(expression, Expr::GetAttr { expr, attr } if attr.as_str() == "path" && **expr == Expr::Var(Var::Resource))
}

fn text_of(expression: &Expr) -> Option<String> {
    if let Expr::Literal(Literal::String(text)) = expression { Some(text.to_string()) } else { None }
}

/// The literals of `resource.path == "/a"`, of the same with `!=`, or of `["/a", "/b"].contains(resource.path)`.
fn compared_paths(op: BinaryOp, left: &Expr, right: &Expr) -> Option<Vec<String>> {
    match (op, left) {
        (BinaryOp::Eq | BinaryOp::NotEq, _) if is_path(left) => Some(vec![text_of(right)?]),
        (BinaryOp::Eq | BinaryOp::NotEq, _) if is_path(right) => Some(vec![text_of(left)?]),
        (BinaryOp::Contains, Expr::Set(items)) if is_path(right) => items.iter().map(|item| text_of(item)).collect(),
        _ => None,
    }
}

fn between_wildcards(pattern: &[PatternElem]) -> Vec<String> {
    let letter = |element: &PatternElem| if let PatternElem::Char(letter) = element { Some(*letter) } else { None };
    let parts = pattern.split(|element| *element == PatternElem::Wildcard);
    parts.map(|part| part.iter().filter_map(letter).collect()).collect()
}
