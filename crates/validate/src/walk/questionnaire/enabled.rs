//! Whether other answers enable a question.

use std::cmp::Ordering;

use foldhash::HashMap;
use pasgate_model::Node;

use super::is_same;
use crate::expected::Expected;
use crate::values::compare;

/// Bounds the work on one condition.
const MAX_ANSWERS: usize = 256;

/// The items of a response by their `linkId`, in document order.
pub(super) struct Answers<'a>(HashMap<&'a str, Vec<Node<'a>>>);

impl<'a> Answers<'a> {
    pub fn new(response: Node<'a>) -> Self {
        let mut items = HashMap::<_, Vec<_>>::default();
        for item in
            response.list("item").flat_map(|item| [item].into_iter().chain(item.descendants()))
        {
            item.str("linkId")
                .into_iter()
                .for_each(|link| items.entry(link).or_default().push(item));
        }
        Self(items)
    }

    /// `None` if an expression decides it.
    pub fn enable(&self, question: Node<'a>, holder: Node<'a>) -> Option<bool> {
        let mut urls = question.list("extension").filter_map(|extension| extension.str("url"));
        if urls.any(|url| url.ends_with("enableWhenExpression")) {
            return None;
        }
        let mut met = question.list("enableWhen").map(|condition| self.meet(condition, holder));
        Some(match question.str("enableBehavior") {
            Some("any") => met.len() == 0 || met.any(|is_met| is_met),
            _ => met.all(|is_met| is_met),
        })
    }

    /// In a repeating group the question of the same repetition counts, otherwise the nearest before.
    fn nearest(&self, link: &str, holder: Node<'a>) -> Option<Node<'a>> {
        let items = self.0.get(link)?;
        let after = items.partition_point(|item| item.index() <= holder.index());
        let inside = items.get(after).filter(|item| holder.contains(**item));
        inside.or(items[..after].last()).or(items.first()).copied()
    }

    fn meet(&self, condition: Node<'a>, holder: Node<'a>) -> bool {
        let item = condition.str("question").and_then(|link| self.nearest(link, holder));
        let mut values = item
            .into_iter()
            .flat_map(|item| item.list("answer").take(MAX_ANSWERS))
            .filter_map(|answer| answer.choice("value"));
        let Some(wanted) = condition.choice("answer") else { return true };
        let orders: &[Ordering] = match condition.str("operator") {
            Some("exists") => return Some(values.next().is_some()) == wanted.as_bool(),
            Some("=") => return values.any(|value| is_same(value, wanted)),
            Some("!=") => return values.any(|value| !is_same(value, wanted)),
            Some(">") => &[Ordering::Greater],
            Some("<") => &[Ordering::Less],
            Some(">=") => &[Ordering::Greater, Ordering::Equal],
            _ => &[Ordering::Less, Ordering::Equal],
        };
        let bound = Expected::of(wanted);
        values.any(|value| compare(value, &bound).is_some_and(|order| orders.contains(&order)))
    }
}
