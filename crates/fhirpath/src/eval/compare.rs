//! Equality, equivalence and order.

use std::cmp::Ordering;

use pasgate_model::{Kind, Node};

use super::types::Plain;
use super::{Evaluator, Frame};
use crate::Value;
use crate::error::{Error, Result};
use crate::syntax::{Comparison, Expr, Op};
use crate::system::decimal;

impl<'a> Evaluator<'a, '_> {
    pub(super) fn comparison(
        &self,
        comparison: Comparison,
        sides: &'a [Expr; 2],
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<bool>> {
        let accepts = match comparison {
            Comparison::Equal => return self.sides_equal(sides, frame),
            Comparison::NotEqual => return Ok(self.sides_equal(sides, frame)?.map(|same| !same)),
            Comparison::Equivalent => return self.sides_equivalent(sides, frame).map(Some),
            Comparison::NotEquivalent => return Ok(Some(!self.sides_equivalent(sides, frame)?)),
            Comparison::Less => Ordering::is_lt,
            Comparison::LessOrEqual => Ordering::is_le,
            Comparison::Greater => Ordering::is_gt,
            Comparison::GreaterOrEqual => Ordering::is_ge,
        };
        Ok(self.sides_order(sides, frame)?.map(accepts))
    }

    fn sides_order(
        &self,
        [left, right]: &'a [Expr; 2],
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<Ordering>> {
        match (self.operand(left, frame)?, self.operand(right, frame)?) {
            (Some(Value::Integer(a)), Some(Value::Integer(b))) => Ok(Some(a.cmp(&b))),
            (Some(a), Some(b)) => self.order(&a, &b),
            _ => Ok(None),
        }
    }

    fn sides_equal(
        &self,
        [left, right]: &'a [Expr; 2],
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<bool>> {
        match &right.op {
            Op::Text(text) => match self.own_string(left, frame) {
                // What starts with a digit may be a date, which equals no string.
                Some(own)
                    if own != Some(text) || !text.starts_with(|c: char| c.is_ascii_digit()) =>
                {
                    self.spend_bytes(text.len()).map(|()| own.map(|own| own == &**text))
                }
                _ => self.equals_literal(left, Plain::Text(text), frame),
            },
            _ if left.is_condition() && right.is_condition() => {
                Ok(self.truth(left, frame)?.zip(self.truth(right, frame)?).map(|(a, b)| a == b))
            }
            Op::Literal(value) => self.equals_literal(left, self.plain(value)?, frame),
            _ => self.lists_equal(&self.items(left, frame)?, &self.items(right, frame)?),
        }
    }

    #[inline]
    fn equals_literal(
        &self,
        expr: &'a Expr,
        literal: Plain<'_>,
        frame: &Frame<'_, 'a>,
    ) -> Result<Option<bool>> {
        let mut first = None;
        let is_single = self.each(expr, frame, &mut |item| {
            Ok(first.replace(self.equal(self.plain(item)?, literal)?).is_none())
        })?;
        Ok(if is_single { first.flatten() } else { Some(false) })
    }

    fn lists_equal(&self, left: &[Value<'a>], right: &[Value<'a>]) -> Result<Option<bool>> {
        if left.is_empty() || right.is_empty() {
            return Ok(None);
        }
        if left.len() != right.len() {
            return Ok(Some(false));
        }
        let mut result = Some(true);
        for (a, b) in left.iter().zip(right) {
            self.spend(1)?;
            match self.equal(self.plain(a)?, self.plain(b)?)? {
                Some(false) => return Ok(Some(false)),
                Some(true) => {}
                None => result = None,
            }
        }
        Ok(result)
    }

    #[inline]
    pub(super) fn equal(&self, a: Plain<'_>, b: Plain<'_>) -> Result<Option<bool>> {
        match (a, b) {
            (Plain::Text(a), Plain::Text(b)) => {
                self.spend_bytes(a.len().min(b.len()))?;
                Ok(Some(a == b))
            }
            (Plain::Boolean(a), Plain::Boolean(b)) => Ok(Some(a == b)),
            (Plain::Integer(a), Plain::Integer(b)) => Ok(Some(a == b)),
            _ => self.rarer_equal(a, b),
        }
    }

    fn rarer_equal(&self, a: Plain<'_>, b: Plain<'_>) -> Result<Option<bool>> {
        Ok(match (a, b) {
            (Plain::Missing, _) | (_, Plain::Missing) => None,
            (Plain::Temporal(a), Plain::Temporal(b)) if a.is_time() == b.is_time() => {
                a.compare(b).map(Ordering::is_eq)
            }
            (Plain::Complex(a), Plain::Complex(b)) => Some(self.same_json(a, b, false)?),
            (Plain::Type(a), Plain::Type(b)) => Some(a == b),
            _ => match a.amount().zip(b.amount()) {
                Some((a, b)) => a.compare(b).map(Ordering::is_eq),
                None => Some(false),
            },
        })
    }

    /// `None` if precision, units or a missing value leave the order open.
    pub(super) fn order(&self, left: &Value<'a>, right: &Value<'a>) -> Result<Option<Ordering>> {
        let is_quantity = |item: &Value<'a>| item.as_element().is_some_and(|e| self.is_quantity(e));
        match (self.plain(left)?, self.plain(right)?) {
            (Plain::Missing, _) | (_, Plain::Missing) => Ok(None),
            (Plain::Text(a), Plain::Text(b)) => {
                self.spend_bytes(a.len().min(b.len())).map(|()| Some(a.cmp(b)))
            }
            (Plain::Temporal(a), Plain::Temporal(b)) if a.is_time() == b.is_time() => {
                Ok(a.compare(b))
            }
            (Plain::Complex(_), _) if is_quantity(left) => Ok(None),
            (_, Plain::Complex(_)) if is_quantity(right) => Ok(None),
            (a, b) => a.amount().zip(b.amount()).map(|(a, b)| a.compare(b)).ok_or_else(|| {
                let (a, b) = (a.description(), b.description());
                Error::evaluation(format!("{a} and {b} have no order"))
            }),
        }
    }

    fn sides_equivalent(
        &self,
        [left, right]: &'a [Expr; 2],
        frame: &Frame<'_, 'a>,
    ) -> Result<bool> {
        let (left, right) = (self.items(left, frame)?, self.items(right, frame)?);
        if left.len() != right.len() {
            return Ok(false);
        }
        self.pair_off(left.iter(), right.iter().rev().collect(), |a, b| {
            self.equivalent(self.plain(a)?, self.plain(b)?)
        })
    }

    /// Whether each item has a partner of its own. Partners are tried from the end.
    fn pair_off<T: Copy>(
        &self,
        items: impl Iterator<Item = T>,
        mut partners: Vec<T>,
        suits: impl Fn(T, T) -> Result<bool>,
    ) -> Result<bool> {
        'items: for item in items {
            for at in (0..partners.len()).rev() {
                self.spend(1)?;
                if suits(item, partners[at])? {
                    partners.remove(at);
                    continue 'items;
                }
            }
            return Ok(false);
        }
        Ok(partners.is_empty())
    }

    fn equivalent(&self, a: Plain<'_>, b: Plain<'_>) -> Result<bool> {
        Ok(match (a, b) {
            (Plain::Missing, Plain::Missing) => true,
            (Plain::Text(a), Plain::Text(b)) => self.texts_equivalent(a, b)?,
            (Plain::Complex(a), Plain::Complex(b)) => self.same_json(a, b, true)?,
            _ => match a.amount().zip(b.amount()) {
                Some((a, b)) => a.equivalent(b),
                None => self.equal(a, b)? == Some(true),
            },
        })
    }

    fn texts_equivalent(&self, a: &str, b: &str) -> Result<bool> {
        self.spend_bytes(a.len().min(b.len()))?;
        let fold = |c: char| if c.is_whitespace() { ' ' } else { c }.to_lowercase();
        Ok(a.chars().flat_map(fold).eq(b.chars().flat_map(fold)))
    }

    /// Compares two complex elements. Equivalence ignores ids and the order of items.
    fn same_json<'v>(&self, a: Node<'v>, b: Node<'v>, loosely: bool) -> Result<bool> {
        self.spend(1)?;
        Ok(match (a.kind(), b.kind()) {
            _ if a == b => true,
            (Kind::Object, Kind::Object) => {
                self.spend(a.children().len() + b.children().len())?;
                let (a, b) = (sorted_members(a, loosely), sorted_members(b, loosely));
                let same_keys = a.iter().map(|m| m.key()).eq(b.iter().map(|m| m.key()));
                same_keys && self.all_same(a.into_iter().zip(b), loosely)?
            }
            (Kind::Array, Kind::Array) if a.children().len() != b.children().len() => false,
            (Kind::Array, Kind::Array) if loosely => {
                let mut partners: Vec<_> = b.children().collect();
                partners.reverse();
                self.pair_off(a.children(), partners, |a, b| self.same_json(a, b, true))?
            }
            (Kind::Array, Kind::Array) => self.all_same(a.children().zip(b.children()), false)?,
            _ => self.same_leaf(a, b, loosely)?,
        })
    }

    fn all_same<'v>(
        &self,
        pairs: impl Iterator<Item = (Node<'v>, Node<'v>)>,
        loosely: bool,
    ) -> Result<bool> {
        for (a, b) in pairs {
            if !self.same_json(a, b, loosely)? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn same_leaf(&self, a: Node<'_>, b: Node<'_>, loosely: bool) -> Result<bool> {
        self.spend_bytes(a.raw().len().max(b.raw().len()))?;
        let number = |node: Node<'_>| decimal::parse_json(node.as_number()?);
        Ok(match (a.as_str().zip(b.as_str()), number(a).zip(number(b))) {
            (Some((a, b)), _) if loosely => self.texts_equivalent(a, b)?,
            (Some((a, b)), _) => a == b,
            (_, Some((a, b))) if loosely => decimal::equivalent(a, b),
            (_, Some((a, b))) => a == b,
            _ => a.raw() == b.raw(),
        })
    }
}

fn sorted_members(object: Node<'_>, without_id: bool) -> smallvec::SmallVec<[Node<'_>; 8]> {
    let kept = object.children().filter(|member| !without_id || member.key() != "id");
    let mut members: smallvec::SmallVec<_> = kept.collect();
    members.sort_unstable_by_key(|member: &Node<'_>| member.key());
    members
}
