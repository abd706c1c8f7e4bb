//! Precedence climbing over the tokens.

use super::build::{branch, call, named_call, union};
use super::lexer::{Lexer, Token, unescape};
use super::{Arithmetic, Comparison, Expr, Function, Logic, Op, Sequence, Sign};
use crate::error::{Error, Result};
use crate::system::{Quantity, calendar_unit, decimal};
use crate::value::{Namespace, TypeName, Value};

/// Brackets, arguments and signs inside one another. Published invariants stay under 15.
const MAX_NESTING: usize = 64;
/// A sign binds tighter than every binary operator.
const SIGN: u8 = 11;

pub(crate) fn parse(source: &str) -> Result<Expr> {
    let mut parser = Parser { lexer: Lexer::new(source), token: Token::End, at: 0, nesting: 0 };
    parser.advance()?;
    let tree = parser.expression(0)?;
    if parser.token == Token::End { Ok(tree) } else { Err(parser.expected("an operator")) }
}

struct Parser<'s> {
    lexer: Lexer<'s>,
    token: Token<'s>,
    at: usize,
    nesting: usize,
}

#[derive(Clone, Copy)]
enum Infix {
    Logic(Logic),
    Compare(Comparison),
    Arithmetic(Arithmetic),
    In,
    Contains,
    Union,
    Is,
    As,
}

fn infix(token: Token<'_>) -> Option<(u8, Infix)> {
    let (Token::Word(text) | Token::Symbol(text)) = token else { return None };
    Some(match text {
        "implies" => (1, Infix::Logic(Logic::Implies)),
        "or" => (2, Infix::Logic(Logic::Or)),
        "xor" => (2, Infix::Logic(Logic::Xor)),
        "and" => (3, Infix::Logic(Logic::And)),
        "in" => (4, Infix::In),
        "contains" => (4, Infix::Contains),
        "=" => (5, Infix::Compare(Comparison::Equal)),
        "!=" => (5, Infix::Compare(Comparison::NotEqual)),
        "~" => (5, Infix::Compare(Comparison::Equivalent)),
        "!~" => (5, Infix::Compare(Comparison::NotEquivalent)),
        "<" => (6, Infix::Compare(Comparison::Less)),
        "<=" => (6, Infix::Compare(Comparison::LessOrEqual)),
        ">" => (6, Infix::Compare(Comparison::Greater)),
        ">=" => (6, Infix::Compare(Comparison::GreaterOrEqual)),
        "|" => (7, Infix::Union),
        "is" => (8, Infix::Is),
        "as" => (8, Infix::As),
        "+" => (9, Infix::Arithmetic(Arithmetic::Add)),
        "-" => (9, Infix::Arithmetic(Arithmetic::Subtract)),
        "&" => (9, Infix::Arithmetic(Arithmetic::Concatenate)),
        "*" => (10, Infix::Arithmetic(Arithmetic::Multiply)),
        "/" => (10, Infix::Arithmetic(Arithmetic::Divide)),
        "div" => (10, Infix::Arithmetic(Arithmetic::Div)),
        "mod" => (10, Infix::Arithmetic(Arithmetic::Mod)),
        _ => return None,
    })
}

impl Parser<'_> {
    fn advance(&mut self) -> Result<()> {
        (self.token, self.at) = self.lexer.token()?;
        Ok(())
    }

    fn skip(&mut self, symbol: &str) -> Result<bool> {
        let found = self.token == Token::Symbol(symbol);
        if found {
            self.advance()?;
        }
        Ok(found)
    }

    fn require(&mut self, symbol: &str) -> Result<()> {
        if self.skip(symbol)? { Ok(()) } else { Err(self.expected(&format!("'{symbol}'"))) }
    }

    fn expected(&self, what: &str) -> Error {
        Error::syntax(format!("expected {what}"), self.at)
    }

    fn expression(&mut self, weakest: u8) -> Result<Expr> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(Error::limit(format!("nested deeper than {MAX_NESTING}")).at(self.at));
        }
        let mut left = self.operand()?;
        while let Some((power, operator)) = infix(self.token).filter(|(p, _)| *p >= weakest) {
            left = self.binary(left, operator, power)?;
        }
        self.nesting -= 1;
        Ok(left)
    }

    fn binary(&mut self, left: Expr, operator: Infix, power: u8) -> Result<Expr> {
        let at = self.at;
        self.advance()?;
        let mut right = || self.expression(power + 1);
        let op = match operator {
            Infix::Logic(logic) => Op::Logic(logic, Box::new([left, right()?])),
            Infix::Compare(comparison) => Op::Compare(comparison, Box::new([left, right()?])),
            Infix::Arithmetic(operator) => Op::Arithmetic(operator, Box::new([left, right()?])),
            Infix::In => Op::In(Box::new([left, right()?])),
            Infix::Contains => Op::In(Box::new([right()?, left])),
            Infix::Union => return union(left, right()?, at),
            Infix::Is => Op::Is(Box::new(left), self.type_name()?),
            Infix::As => Op::OfType(Box::new(left), self.type_name()?),
        };
        branch(op, at)
    }

    fn operand(&mut self) -> Result<Expr> {
        let at = self.at;
        for (symbol, sign) in [("+", Sign::Plus), ("-", Sign::Minus)] {
            if self.skip(symbol)? {
                return branch(Op::Signed(sign, Box::new(self.expression(SIGN)?)), at);
            }
        }
        let mut input = self.term()?;
        loop {
            let at = self.at;
            input = if self.skip(".")? {
                self.invocation(Some(input))?
            } else if self.skip("[")? {
                let index = vec![self.expression(0)?];
                self.require("]")?;
                call(Function::Sequence(Sequence::Item), "item", input, index, at)?
            } else {
                return Ok(input);
            };
        }
    }

    fn term(&mut self) -> Result<Expr> {
        let at = self.at;
        if self.skip("(")? {
            let inner = self.expression(0)?;
            return self.require(")").map(|()| inner);
        }
        let op = match self.token {
            Token::Number(digits) => return self.number(digits),
            Token::Symbol("%") => return self.variable(),
            Token::Symbol("{") => {
                self.advance()?;
                return self.require("}").map(|()| Expr::leaf(Op::Empty, at));
            }
            Token::Text(text) => Op::Text(self.unescaped(text)?),
            Token::Temporal(value) => Op::Literal(Value::Temporal(value)),
            Token::Word("true") => Op::Literal(Value::Boolean(true)),
            Token::Word("false") => Op::Literal(Value::Boolean(false)),
            Token::Word("$this") => Op::This,
            Token::Word("$index") => Op::Index,
            Token::Word("$total") => Op::Total,
            Token::Word("and" | "or" | "xor" | "implies") | Token::Symbol(_) | Token::End => {
                return Err(self.expected("a name, a literal or '('"));
            }
            Token::Word(_) | Token::Quoted(_) => return self.invocation(None),
        };
        self.advance()?;
        Ok(Expr::leaf(op, at))
    }

    fn unescaped(&self, text: &str) -> Result<Box<str>> {
        unescape(text, false).map(Box::from).ok_or_else(|| self.expected("a character after \\u"))
    }

    fn number(&mut self, digits: &str) -> Result<Expr> {
        let at = self.at;
        let out_of_range = || Error::overflow().at(at);
        let number = decimal::parse(digits).ok_or_else(out_of_range)?;
        self.advance()?;
        let unit = match self.token {
            Token::Text(unit) => Some(self.unescaped(unit)?),
            Token::Word(word) if calendar_unit(word).is_some() => Some(word.into()),
            _ => None,
        };
        let value = match unit {
            Some(unit) => self.advance().map(|()| Quantity::new(number, unit))?.into(),
            None if digits.contains('.') => Value::Decimal(number),
            // Beyond 32 bits a whole number still compares correctly as a decimal.
            None => digits.parse().map_or(Value::Decimal(number), Value::Integer),
        };
        Ok(Expr::leaf(Op::Literal(value), at))
    }

    fn variable(&mut self) -> Result<Expr> {
        let at = self.at;
        self.advance()?;
        if let Token::Text(name) = self.token {
            self.token = Token::Quoted(name);
        }
        let name = self.name()?;
        let url = |kind, id| Op::Text(format!("http://hl7.org/fhir/{kind}/{id}").into());
        let op = match (&*name, name.split_once('-')) {
            ("context", _) => Op::Context,
            ("resource", _) => Op::Resource,
            ("rootResource", _) => Op::RootResource,
            ("ucum", _) => Op::Text("http://unitsofmeasure.org".into()),
            ("sct", _) => Op::Text("http://snomed.info/sct".into()),
            ("loinc", _) => Op::Text("http://loinc.org".into()),
            (_, Some(("vs", id))) => url("ValueSet", id),
            (_, Some(("ext", id))) => url("StructureDefinition", id),
            _ => Op::Variable(name.clone()),
        };
        Ok(Expr::leaf(op, at))
    }

    fn name(&mut self) -> Result<Box<str>> {
        let name = match self.token {
            Token::Word(word) if !word.starts_with('$') => word.into(),
            Token::Quoted(text) => self.unescaped(text)?,
            _ => return Err(self.expected("a name")),
        };
        self.advance().map(|()| name)
    }

    fn type_name(&mut self) -> Result<TypeName> {
        let at = self.at;
        let name = self.name()?;
        if !self.skip(".")? {
            return Ok(TypeName { namespace: None, name });
        }
        let namespace =
            [Namespace::Fhir, Namespace::System].into_iter().find(|n| n.name() == &*name);
        let unknown = || Error::syntax("a type's namespace is FHIR or System", at);
        Ok(TypeName { namespace: Some(namespace.ok_or_else(unknown)?), name: self.name()? })
    }

    /// A member or a function call; without an input it applies to the focus.
    fn invocation(&mut self, input: Option<Expr>) -> Result<Expr> {
        let at = self.at;
        let name = self.name()?;
        let may_be_type = input.is_none() && name.starts_with(|c: char| c.is_ascii_uppercase());
        let input = input.unwrap_or(Expr::leaf(Op::This, at));
        if !self.skip("(")? {
            let op =
                if may_be_type { Op::TypeOrMember(name) } else { Op::Member(input.into(), name) };
            return branch(op, at);
        }
        let op = match &*name {
            "is" => Op::Is(input.into(), self.type_name()?),
            "as" | "ofType" => Op::OfType(input.into(), self.type_name()?),
            _ => return named_call(&name, input, self.arguments(&*name == "sort")?, at),
        };
        self.require(")")?;
        branch(op, at)
    }

    fn arguments(&mut self, are_sort_keys: bool) -> Result<Vec<Expr>> {
        let mut arguments = Vec::new();
        while !self.skip(")")? {
            if !arguments.is_empty() && !self.skip(",")? {
                return Err(self.expected("',' or ')'"));
            }
            let mut argument = self.expression(0)?;
            if let (true, Token::Word(order @ ("asc" | "desc"))) = (are_sort_keys, self.token) {
                if order == "desc" {
                    argument = branch(Op::Signed(Sign::Minus, argument.into()), self.at)?;
                }
                self.advance()?;
            }
            arguments.push(argument);
        }
        Ok(arguments)
    }
}
