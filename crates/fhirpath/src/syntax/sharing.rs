//! Finds the parts of an expression that do not change from item to item.

use super::{Expr, Function, Op, Sequence, Test};

/// What a part's value depends on.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Uses(u8);

const THIS: u8 = 1;
const INDEX: u8 = 2;
const TOTAL: u8 = 4;
/// `%context`, a host's variable or the clock: fixed for one evaluation.
const CALL: u8 = 8;
const RESOURCE: u8 = 16;
const ROOT: u8 = 32;

/// How long a value stays the same, from longest to shortest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Life {
    Constant,
    Root,
    Resource,
    Call,
    Item,
}

impl Uses {
    pub fn resource(self) -> bool {
        self.0 & (RESOURCE | ROOT) != 0
    }

    pub fn only_root(self) -> bool {
        self.life() == Life::Root
    }

    pub fn outlives_call(self) -> bool {
        self.life() < Life::Call
    }

    fn life(self) -> Life {
        match self.0 {
            0 => Life::Constant,
            bits if bits & (THIS | INDEX | TOTAL) != 0 => Life::Item,
            bits if bits & CALL != 0 => Life::Call,
            bits if bits & RESOURCE != 0 => Life::Resource,
            _ => Life::Root,
        }
    }
}

/// Wraps each largest part that outlives its surroundings in [`Op::Shared`].
pub(crate) fn mark_shared(tree: &mut Expr) -> Uses {
    let uses = mark(tree);
    share(tree, uses, Life::Call);
    uses
}

fn mark(expr: &mut Expr) -> Uses {
    let function = if let Op::Call(call) = &expr.op { Some(call.function) } else { None };
    let mut all = match &expr.op {
        Op::This | Op::TypeOrMember(_) => THIS,
        Op::Index => INDEX,
        Op::Total => TOTAL,
        Op::Context | Op::Variable(_) => CALL,
        Op::Resource => RESOURCE,
        Op::RootResource => ROOT,
        _ if matches!(function, Some(Function::Clock(_))) => CALL,
        _ => 0,
    };
    let mut parts = smallvec::SmallVec::<[_; 4]>::new();
    for (position, part) in expr.op.parts_mut().enumerate() {
        let (uses, bound) = (mark(part), function.map_or(0, |f| bound_by(f, position)));
        all |= uses.0 & !bound;
        parts.push((part, uses, bound != 0));
    }
    for (part, uses, is_per_item) in parts {
        share(part, uses, if is_per_item { Life::Item } else { Uses(all).life() });
    }
    Uses(all)
}

/// What a function sets anew for one of its parts; position 0 is the input.
fn bound_by(function: Function, position: usize) -> u8 {
    use Sequence::{Aggregate, Iif, Repeat, Select, Sort, Where};
    match (function, position) {
        (_, 0) => 0,
        (Function::Test(Test::All | Test::Exists), _)
        | (Function::Sequence(Where | Select | Repeat | Sort), _) => THIS | INDEX,
        (Function::Sequence(Aggregate), 1) => THIS | INDEX | TOTAL,
        (Function::Sequence(Iif), _) => THIS,
        _ => 0,
    }
}

fn share(part: &mut Expr, uses: Uses, surroundings: Life) {
    // A sign stays visible because it gives the order of a sort key.
    let is_trivial =
        matches!(part.op, Op::Context | Op::Resource | Op::RootResource | Op::Signed(..));
    if !is_trivial && uses.life() != Life::Constant && uses.life() < surroundings {
        let inner = std::mem::replace(part, Expr::leaf(Op::Empty, part.at));
        part.op = Op::Shared(Box::new(inner), uses);
    }
}
