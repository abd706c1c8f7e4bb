//! Reduces common UCUM units to base units. Units on a scale with an offset (`Cel`) are left out.

use rust_decimal::Decimal;

use super::decimal;

/// Exponents of metre, gram, second, kelvin, mole, equivalent, international unit, calendar month.
pub(super) type Dimension = [i8; 8];

/// No real unit is longer; this bounds the recursion over brackets.
const MAX_LENGTH: usize = 64;
const BASES: [&str; 7] = ["m", "g", "s", "K", "mol", "eq", "[iU]"];

const PREFIXES: [(&str, i32); 14] = [
    ("T", 12),
    ("G", 9),
    ("M", 6),
    ("k", 3),
    ("h", 2),
    ("da", 1),
    ("d", -1),
    ("c", -2),
    ("m", -3),
    ("u", -6),
    ("n", -9),
    ("p", -12),
    ("f", -15),
    ("a", -18),
];

#[derive(Clone, Copy)]
pub(super) struct Unit {
    pub factor: Decimal,
    pub dimension: Dimension,
}

/// An atom's size in other units, and whether it takes a prefix.
fn definition(atom: &str) -> Option<(&'static str, &'static str, bool)> {
    Some(match atom {
        "L" | "l" => ("0.001", "m3", true),
        "t" => ("1000", "kg", true),
        "Hz" | "Bq" => ("1", "/s", true),
        "N" => ("1", "kg.m/s2", true),
        "Pa" => ("1", "N/m2", true),
        "bar" => ("100000", "Pa", true),
        "m[Hg]" => ("133.322", "kPa", true),
        "m[H2O]" => ("9.80665", "kPa", true),
        "J" => ("1", "N.m", true),
        "cal" => ("4.184", "J", true),
        "W" => ("1", "J/s", true),
        "Gy" | "Sv" => ("1", "J/kg", true),
        "kat" => ("1", "mol/s", true),
        "U" => ("1", "umol/min", true),
        "[IU]" => ("1", "[iU]", true),
        "%" => ("0.01", "1", false),
        "[ppm]" => ("0.000001", "1", false),
        "10*" | "10^" => ("10", "1", false),
        "min" => ("60", "s", false),
        "h" => ("3600", "s", false),
        "d" => ("86400", "s", false),
        "wk" => ("7", "d", false),
        "mo" => ("30.4375", "d", false),
        "a" => ("365.25", "d", false),
        "[in_i]" => ("0.0254", "m", false),
        "[ft_i]" => ("12", "[in_i]", false),
        "[yd_i]" => ("36", "[in_i]", false),
        "[mi_i]" => ("5280", "[ft_i]", false),
        "[gr]" => ("64.79891", "mg", false),
        "[lb_av]" => ("7000", "[gr]", false),
        "[oz_av]" => ("0.0625", "[lb_av]", false),
        "[gal_us]" => ("231", "[in_i]3", false),
        "[qt_us]" => ("0.25", "[gal_us]", false),
        "[pt_us]" => ("0.125", "[gal_us]", false),
        "[foz_us]" => ("0.0625", "[pt_us]", false),
        _ => return None,
    })
}

impl Unit {
    const ONE: Self = Self { factor: Decimal::ONE, dimension: [0; 8] };

    pub fn calendar_months(count: u8) -> Self {
        Self { factor: count.into(), dimension: [0, 0, 0, 0, 0, 0, 0, 1] }
    }

    /// `None` for a unit that is malformed or not in the table.
    pub fn parse(text: &str) -> Option<Self> {
        if text.len() > MAX_LENGTH {
            return None;
        }
        let (mut rest, mut exponent) = text.strip_prefix('/').map_or((text, 1), |rest| (rest, -1));
        let mut unit = Self::ONE;
        loop {
            let (first, after) = rest.split_at(component_length(rest));
            unit = unit.times(component(first)?, exponent)?;
            if after.is_empty() {
                return Some(unit);
            }
            (rest, exponent) = (&after[1..], if after.starts_with('/') { -1 } else { 1 });
        }
    }

    fn times(mut self, other: Self, exponent: i8) -> Option<Self> {
        for (own, other) in self.dimension.iter_mut().zip(other.dimension) {
            *own = own.checked_add(other.checked_mul(exponent)?)?;
        }
        self.scaled(decimal::power(other.factor, exponent.into())?)
    }

    fn scaled(self, by: Decimal) -> Option<Self> {
        let factor = self.factor.checked_mul(by).filter(|factor| !factor.is_zero())?;
        Some(Self { factor, ..self })
    }
}

/// The offset of the first `.` or `/` outside any bracket.
fn component_length(text: &str) -> usize {
    let mut depth = 0;
    let end = text.bytes().position(|byte| {
        depth += i32::from(b"([{".contains(&byte)) - i32::from(b")]}".contains(&byte));
        depth == 0 && matches!(byte, b'.' | b'/')
    });
    end.unwrap_or(text.len())
}

fn component(text: &str) -> Option<Unit> {
    if let Some(inner) = text.strip_prefix('(') {
        return Unit::parse(inner.strip_suffix(')')?);
    }
    let text = match text.split_once('{') {
        Some(("", note)) if note.ends_with('}') => "1",
        Some((unit, note)) if note.ends_with('}') => unit,
        _ => text,
    };
    let symbol = text.trim_end_matches(|c: char| c.is_ascii_digit());
    if symbol.is_empty() {
        return Unit::ONE.scaled(decimal::parse(text)?);
    }
    let symbol = symbol.strip_suffix(['+', '-']).unwrap_or(symbol);
    let exponent = if symbol == text { 1 } else { text[symbol.len()..].parse().ok()? };
    Unit::ONE.times(prefixed(symbol)?, exponent)
}

fn prefixed(symbol: &str) -> Option<Unit> {
    atom(symbol, false).or_else(|| {
        PREFIXES.iter().find_map(|(prefix, exponent)| {
            atom(symbol.strip_prefix(prefix)?, true)?
                .scaled(decimal::power(Decimal::TEN, *exponent)?)
        })
    })
}

fn atom(symbol: &str, has_prefix: bool) -> Option<Unit> {
    if let Some(base) = BASES.iter().position(|base| *base == symbol) {
        let mut unit = Unit::ONE;
        unit.dimension[base] = 1;
        return Some(unit);
    }
    let (size, unit, _) = definition(symbol).filter(|(.., metric)| *metric || !has_prefix)?;
    Unit::parse(unit)?.scaled(decimal::parse(size)?)
}
