//! The table of functions.

use std::ops::RangeInclusive;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Function {
    Test(Test),
    Sequence(Sequence),
    Text(Text),
    Math(Math),
    To(Target),
    ConvertsTo(Target),
    Clock(Clock),
}

/// Functions that give a boolean or nothing.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Test {
    Empty,
    Exists,
    Not,
    All,
    AllAre(bool),
    AnyIs(bool),
    SubsetOf,
    SupersetOf,
    IsDistinct,
    HasValue,
    ConformsTo,
    MemberOf,
    HtmlChecks,
}

/// Functions of a whole collection.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Sequence {
    Where,
    Select,
    Repeat,
    Aggregate,
    Sort,
    Iif,
    Count,
    Single,
    First,
    Last,
    Tail,
    Skip,
    Take,
    Item,
    Distinct,
    Combine,
    Intersect,
    Exclude,
    Children,
    Descendants,
    Extension,
    Resolve,
    GetValue,
    Type,
    Join,
}

/// Functions of one string.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Text {
    IndexOf,
    LastIndexOf,
    Substring,
    StartsWith,
    EndsWith,
    Contains,
    Upper,
    Lower,
    Replace,
    Matches,
    MatchesFull,
    ReplaceMatches,
    Length,
    ToChars,
    Trim,
    Split,
    Encode,
    Decode,
    Escape,
    Unescape,
}

/// Functions of one number, quantity or date.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Math {
    Abs,
    Ceiling,
    Floor,
    Truncate,
    Round,
    Exp,
    Ln,
    Log,
    Power,
    Sqrt,
    LowBoundary,
    HighBoundary,
    Precision,
    Comparable,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Target {
    Boolean,
    Integer,
    Decimal,
    String,
    Date,
    DateTime,
    Time,
    Quantity,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Clock {
    Now,
    Today,
    TimeOfDay,
}

macro_rules! functions {
    ($($name:literal $arguments:expr => $function:expr,)*) => {
        /// A function's name, meaning and number of arguments. The parser itself reads `is`,
        /// `as`, `ofType`, `union` and `trace`.
        pub(super) fn find(name: &str) -> Option<(&'static str, Function, RangeInclusive<usize>)> {
            match name {
                $($name => Some(($name, $function, $arguments)),)*
                _ => None,
            }
        }
    };
}

functions! {
    "empty" 0..=0 => Function::Test(Test::Empty),
    "exists" 0..=1 => Function::Test(Test::Exists),
    "not" 0..=0 => Function::Test(Test::Not),
    "all" 1..=1 => Function::Test(Test::All),
    "allTrue" 0..=0 => Function::Test(Test::AllAre(true)),
    "allFalse" 0..=0 => Function::Test(Test::AllAre(false)),
    "anyTrue" 0..=0 => Function::Test(Test::AnyIs(true)),
    "anyFalse" 0..=0 => Function::Test(Test::AnyIs(false)),
    "subsetOf" 1..=1 => Function::Test(Test::SubsetOf),
    "supersetOf" 1..=1 => Function::Test(Test::SupersetOf),
    "isDistinct" 0..=0 => Function::Test(Test::IsDistinct),
    "hasValue" 0..=0 => Function::Test(Test::HasValue),
    "conformsTo" 1..=1 => Function::Test(Test::ConformsTo),
    "memberOf" 1..=1 => Function::Test(Test::MemberOf),
    "htmlChecks" 0..=0 => Function::Test(Test::HtmlChecks),
    "where" 1..=1 => Function::Sequence(Sequence::Where),
    "select" 1..=1 => Function::Sequence(Sequence::Select),
    "repeat" 1..=1 => Function::Sequence(Sequence::Repeat),
    "aggregate" 1..=2 => Function::Sequence(Sequence::Aggregate),
    "sort" 0..=16 => Function::Sequence(Sequence::Sort),
    "iif" 2..=3 => Function::Sequence(Sequence::Iif),
    "count" 0..=0 => Function::Sequence(Sequence::Count),
    "single" 0..=0 => Function::Sequence(Sequence::Single),
    "first" 0..=0 => Function::Sequence(Sequence::First),
    "last" 0..=0 => Function::Sequence(Sequence::Last),
    "tail" 0..=0 => Function::Sequence(Sequence::Tail),
    "skip" 1..=1 => Function::Sequence(Sequence::Skip),
    "take" 1..=1 => Function::Sequence(Sequence::Take),
    "distinct" 0..=0 => Function::Sequence(Sequence::Distinct),
    "combine" 1..=1 => Function::Sequence(Sequence::Combine),
    "intersect" 1..=1 => Function::Sequence(Sequence::Intersect),
    "exclude" 1..=1 => Function::Sequence(Sequence::Exclude),
    "children" 0..=0 => Function::Sequence(Sequence::Children),
    "descendants" 0..=0 => Function::Sequence(Sequence::Descendants),
    "extension" 1..=1 => Function::Sequence(Sequence::Extension),
    "resolve" 0..=0 => Function::Sequence(Sequence::Resolve),
    "getValue" 0..=0 => Function::Sequence(Sequence::GetValue),
    "type" 0..=0 => Function::Sequence(Sequence::Type),
    "join" 0..=1 => Function::Sequence(Sequence::Join),
    "indexOf" 1..=1 => Function::Text(Text::IndexOf),
    "lastIndexOf" 1..=1 => Function::Text(Text::LastIndexOf),
    "substring" 1..=2 => Function::Text(Text::Substring),
    "startsWith" 1..=1 => Function::Text(Text::StartsWith),
    "endsWith" 1..=1 => Function::Text(Text::EndsWith),
    "contains" 1..=1 => Function::Text(Text::Contains),
    "upper" 0..=0 => Function::Text(Text::Upper),
    "lower" 0..=0 => Function::Text(Text::Lower),
    "replace" 2..=2 => Function::Text(Text::Replace),
    "matches" 1..=1 => Function::Text(Text::Matches),
    "matchesFull" 1..=1 => Function::Text(Text::MatchesFull),
    "replaceMatches" 2..=2 => Function::Text(Text::ReplaceMatches),
    "length" 0..=0 => Function::Text(Text::Length),
    "toChars" 0..=0 => Function::Text(Text::ToChars),
    "trim" 0..=0 => Function::Text(Text::Trim),
    "split" 1..=1 => Function::Text(Text::Split),
    "encode" 1..=1 => Function::Text(Text::Encode),
    "decode" 1..=1 => Function::Text(Text::Decode),
    "escape" 1..=1 => Function::Text(Text::Escape),
    "unescape" 1..=1 => Function::Text(Text::Unescape),
    "abs" 0..=0 => Function::Math(Math::Abs),
    "ceiling" 0..=0 => Function::Math(Math::Ceiling),
    "floor" 0..=0 => Function::Math(Math::Floor),
    "truncate" 0..=0 => Function::Math(Math::Truncate),
    "round" 0..=1 => Function::Math(Math::Round),
    "exp" 0..=0 => Function::Math(Math::Exp),
    "ln" 0..=0 => Function::Math(Math::Ln),
    "log" 1..=1 => Function::Math(Math::Log),
    "power" 1..=1 => Function::Math(Math::Power),
    "sqrt" 0..=0 => Function::Math(Math::Sqrt),
    "lowBoundary" 0..=1 => Function::Math(Math::LowBoundary),
    "highBoundary" 0..=1 => Function::Math(Math::HighBoundary),
    "precision" 0..=0 => Function::Math(Math::Precision),
    "comparable" 1..=1 => Function::Math(Math::Comparable),
    "toBoolean" 0..=0 => Function::To(Target::Boolean),
    "toInteger" 0..=0 => Function::To(Target::Integer),
    "toDecimal" 0..=0 => Function::To(Target::Decimal),
    "toString" 0..=0 => Function::To(Target::String),
    "toDate" 0..=0 => Function::To(Target::Date),
    "toDateTime" 0..=0 => Function::To(Target::DateTime),
    "toTime" 0..=0 => Function::To(Target::Time),
    "toQuantity" 0..=1 => Function::To(Target::Quantity),
    "convertsToBoolean" 0..=0 => Function::ConvertsTo(Target::Boolean),
    "convertsToInteger" 0..=0 => Function::ConvertsTo(Target::Integer),
    "convertsToDecimal" 0..=0 => Function::ConvertsTo(Target::Decimal),
    "convertsToString" 0..=0 => Function::ConvertsTo(Target::String),
    "convertsToDate" 0..=0 => Function::ConvertsTo(Target::Date),
    "convertsToDateTime" 0..=0 => Function::ConvertsTo(Target::DateTime),
    "convertsToTime" 0..=0 => Function::ConvertsTo(Target::Time),
    "convertsToQuantity" 0..=1 => Function::ConvertsTo(Target::Quantity),
    "now" 0..=0 => Function::Clock(Clock::Now),
    "today" 0..=0 => Function::Clock(Clock::Today),
    "timeOfDay" 0..=0 => Function::Clock(Clock::TimeOfDay),
}
