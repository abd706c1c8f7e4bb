//! `sort()`. The standard sort may panic on an order that is partial, as that of dates is.

use std::cmp::Ordering;

use super::{Evaluator, Frame, More, Sink};
use crate::Value;
use crate::error::Result;
use crate::syntax::{Call, Expr, Op, Sign};

/// A sort key's expression, and whether it sorts downward.
fn direction(key: &Expr) -> (&Expr, bool) {
    match &key.op {
        Op::Signed(Sign::Minus, inner) => (inner, true),
        _ => (key, false),
    }
}

impl<'a> Evaluator<'a, '_> {
    pub(super) fn sort(&self, call: &'a Call, frame: &Frame<'_, 'a>, sink: Sink<'_, 'a>) -> More {
        let items = self.collect(&call.input, frame)?;
        let mut keys = Vec::new();
        for (item, index) in items.iter().zip(0..) {
            let inner = Frame { this: Some(item), index: Some(index), ..*frame };
            for key in &call.arguments {
                keys.push(self.operand(direction(key).0, &inner)?);
            }
        }
        let keys_of = |at: usize| &keys[at * call.arguments.len()..][..call.arguments.len()];
        let mut order: Vec<_> = (0..items.len()).collect();
        merge_sort(&mut order, &|a, b| {
            self.spend(1)?;
            if call.arguments.is_empty() {
                return Ok(self.order(&items[a], &items[b])?.unwrap_or(Ordering::Equal));
            }
            self.order_by_keys(call, keys_of(a), keys_of(b))
        })?;
        for at in order {
            if !sink(&items[at])? {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// An empty key comes first in either direction.
    fn order_by_keys(
        &self,
        call: &Call,
        a: &[Option<Value<'a>>],
        b: &[Option<Value<'a>>],
    ) -> Result<Ordering> {
        for (key, pair) in call.arguments.iter().zip(a.iter().zip(b)) {
            let order = match pair {
                (Some(a), Some(b)) if direction(key).1 => self.order(b, a)?,
                (Some(a), Some(b)) => self.order(a, b)?,
                (a, b) => Some(a.is_some().cmp(&b.is_some())),
            };
            if let Some(order @ (Ordering::Less | Ordering::Greater)) = order {
                return Ok(order);
            }
        }
        Ok(Ordering::Equal)
    }
}

fn merge_sort(items: &mut [usize], order: &dyn Fn(usize, usize) -> Result<Ordering>) -> Result<()> {
    if items.len() < 2 {
        return Ok(());
    }
    let mut copy = items.to_vec();
    let (left, right) = copy.split_at_mut(items.len() / 2);
    merge_sort(left, order)?;
    merge_sort(right, order)?;
    let (mut l, mut r) = (0, 0);
    for slot in items {
        if r == right.len() || (l < left.len() && order(left[l], right[r])?.is_le()) {
            (*slot, l) = (left[l], l + 1);
        } else {
            (*slot, r) = (right[r], r + 1);
        }
    }
    Ok(())
}
