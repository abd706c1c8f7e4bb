//! From text to a tree.

mod build;
mod function;
mod lexer;
mod parser;
mod sharing;

pub(crate) use function::{Clock, Function, Math, Sequence, Target, Test, Text};
pub(crate) use lexer::unescape;
pub(crate) use parser::parse;
pub(crate) use sharing::{Uses, mark_shared};

use crate::system::Pattern;
use crate::{TypeName, Value};

pub(crate) struct Expr {
    pub op: Op,
    /// The byte offset in the source.
    pub at: usize,
    /// The height of this tree, which the parser bounds.
    height: usize,
}

pub(crate) enum Op {
    Empty,
    Text(Box<str>),
    Literal(Value<'static>),
    This,
    Index,
    Total,
    Context,
    Resource,
    RootResource,
    Variable(Box<str>),
    Member(Box<Expr>, Box<str>),
    /// A capitalized name that starts a path: the focus if it has that type, or else a member.
    TypeOrMember(Box<str>),
    Call(Box<Call>),
    Is(Box<Expr>, TypeName),
    OfType(Box<Expr>, TypeName),
    Signed(Sign, Box<Expr>),
    Logic(Logic, Box<[Expr; 2]>),
    Compare(Comparison, Box<[Expr; 2]>),
    /// The item, then the collection.
    In(Box<[Expr; 2]>),
    Arithmetic(Arithmetic, Box<[Expr; 2]>),
    Union(Vec<Expr>),
    /// A part that has the same value for every item, so that its result may be kept.
    Shared(Box<Expr>, Uses),
}

pub(crate) struct Call {
    pub function: Function,
    pub name: &'static str,
    pub at: usize,
    pub input: Expr,
    pub arguments: Vec<Expr>,
    /// The first argument, if it is a literal regular expression.
    pub pattern: Pattern,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sign {
    Plus,
    Minus,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Logic {
    And,
    Or,
    Xor,
    Implies,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Comparison {
    Equal,
    NotEqual,
    Equivalent,
    NotEquivalent,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Div,
    Mod,
    Concatenate,
}

impl Expr {
    /// Whether the result is sure to be one boolean or nothing.
    pub fn is_condition(&self) -> bool {
        match &self.op {
            Op::Is(..) | Op::Logic(..) | Op::Compare(..) | Op::In(_) => true,
            Op::Call(call) => matches!(call.function, Function::Test(_)),
            Op::Shared(inner, _) => inner.is_condition(),
            _ => false,
        }
    }

    fn leaf(op: Op, at: usize) -> Self {
        Self { op, at, height: 1 }
    }
}

impl Op {
    /// The direct parts; for a call, its input and then its arguments.
    pub fn parts_mut(&mut self) -> impl Iterator<Item = &mut Expr> {
        let (first, rest): (Option<&mut Expr>, &mut [Expr]) = match self {
            Self::Member(input, _)
            | Self::Is(input, _)
            | Self::OfType(input, _)
            | Self::Signed(_, input)
            | Self::Shared(input, _) => (Some(input), &mut []),
            Self::Call(call) => (Some(&mut call.input), &mut call.arguments),
            Self::Logic(_, sides)
            | Self::Compare(_, sides)
            | Self::In(sides)
            | Self::Arithmetic(_, sides) => (None, &mut sides[..]),
            Self::Union(parts) => (None, parts),
            _ => (None, &mut []),
        };
        first.into_iter().chain(rest)
    }
}
