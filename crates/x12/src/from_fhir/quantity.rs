//! Quantities, amounts and schedules.

use pasgate_model::pas::url;
use pasgate_model::{Bundle, Node};
use rust_decimal::Decimal;

use super::{Mapper, code_of, unmappable};
use crate::Error;
use crate::codes;
use crate::syntax::{Segment, segment};

/// The ServiceRequest, DeviceRequest, MedicationRequest or NutritionOrder behind an item.
#[derive(Clone, Copy)]
pub(super) struct Order<'a>(pub Option<Node<'a>>);

impl<'a> Order<'a> {
    fn first(self, paths: &[&[&str]]) -> Option<Node<'a>> {
        paths.iter().find_map(|path| self.0?.at(path))
    }

    pub fn code(self, bundle: &Bundle<'a>) -> Option<Node<'a>> {
        let paths: [&[_]; _] = [
            &["code"],
            &["codeCodeableConcept"],
            &["medicationCodeableConcept"],
            &["enteralFormula", "baseFormulaType"],
            &["oralDiet", "type"],
        ];
        self.first(&paths).or_else(|| bundle.follow(self.0?, &["medicationReference"])?.get("code"))
    }

    pub fn dates(self) -> Option<Node<'a>> {
        self.first(&[&["occurrenceDateTime"], &["occurrencePeriod"]])
            .or_else(|| self.timing()?.at(&["repeat", "boundsPeriod"]))
    }

    fn quantity(self) -> Option<Node<'a>> {
        self.first(&[&["quantityQuantity"], &["dispenseRequest", "quantity"]])
    }

    fn timing(self) -> Option<Node<'a>> {
        self.first(&[&["occurrenceTiming"], &["dosageInstruction", "timing"]])
    }

    /// The quantity, if HSD does not carry it.
    pub fn total(self) -> Option<Node<'a>> {
        let quantity = self.quantity()?;
        let frequency = self.timing().and_then(|timing| timing.at(&["repeat", "frequency"]));
        let is_in_hsd = frequency
            .is_none_or(|frequency| Some(frequency.raw()) == quantity.get("value").map(Node::raw));
        (!is_in_hsd || delivery_unit(quantity).is_none()).then_some(quantity)
    }
}

/// A quantity as SV1, SV2 or SV3 states it.
pub(super) struct Count {
    pub unit: &'static str,
    pub value: String,
    /// The quantity in words, where X12 lacks its unit.
    pub description: Option<String>,
}

fn decimal(number: Node<'_>) -> Result<Decimal, Error> {
    let digits = number.as_number().unwrap_or_default();
    // The library's own reading of exponents does not guard against very large ones.
    let (mantissa, exponent) = digits.split_once(['e', 'E']).unwrap_or((digits, "0"));
    let scaled = mantissa.parse::<Decimal>().ok().zip(exponent.parse::<i8>().ok()).and_then(
        |(mantissa, exponent)| {
            let power = Decimal::from(10u64.checked_pow(exponent.unsigned_abs().into())?);
            if exponent < 0 { mantissa.checked_div(power) } else { mantissa.checked_mul(power) }
        },
    );
    scaled.ok_or_else(too_large)
}

fn too_large() -> Error {
    unmappable("a quantity or an amount is not a number that X12 can carry")
}

/// A number as X12 spells it: without an exponent or trailing zeros.
pub(super) fn digits(number: Option<Node<'_>>) -> Result<Option<String>, Error> {
    number.map(|number| Ok(decimal(number)?.normalize().to_string())).transpose()
}

pub(super) fn amount(item: Node<'_>, is_total: bool) -> Result<Option<String>, Error> {
    let value = |key| {
        super::service::field(item, key)
            .and_then(|field| field.get("value"))
            .map(decimal)
            .transpose()
    };
    let amount = match (value("unitPrice")?, value("quantity")?) {
        (Some(price), Some(quantity)) if is_total => {
            Some(price.checked_mul(quantity).ok_or_else(too_large)?)
        }
        (price, _) => price,
    };
    Ok(amount.map(|amount| amount.round_dp(2).normalize().to_string()))
}

/// The spellings of a quantity's unit: its text, then its code, each without braces or a plural.
fn unit_words(quantity: Node<'_>) -> impl Iterator<Item = &str> {
    let words = ["unit", "code"].into_iter().filter_map(move |key| quantity.str(key));
    words
        .map(|word| word.trim_matches(['{', '}', ' ']))
        .map(|word| word.strip_suffix(['s', 'S']).filter(|stem| stem.len() > 2).unwrap_or(word))
}

/// HSD01. A quantity without a unit counts units.
fn delivery_unit(quantity: Node<'_>) -> Option<&'static str> {
    let table = codes::DELIVERY_UNITS;
    let coded = quantity
        .str("code")
        .and_then(|code| table.0.iter().find(|row| row.0 == code))
        .map(|row| row.0);
    let is_bare = unit_words(quantity).next().is_none();
    coded
        .or_else(|| unit_words(quantity).find_map(|word| table.x12(word)))
        .or(is_bare.then_some("FL"))
}

pub(super) fn in_service_units(quantity: Node<'_>, segment: &str) -> Result<Option<Count>, Error> {
    let Some(value) = quantity.get("value").map(decimal).transpose()? else { return Ok(None) };
    let count = |unit, value: Decimal| Count {
        unit,
        value: value.normalize().to_string(),
        description: None,
    };
    let stated = unit_words(quantity)
        .find_map(|word| codes::SERVICE_UNITS.x12(codes::SERVICE_UNITS.fhir(word).unwrap_or(word)));
    Ok(Some(match (segment, stated, delivery_unit(quantity)) {
        (_, Some("UN"), _) | (_, None, Some("FL" | "VS")) => count("UN", value),
        ("SV1", Some(unit @ ("MJ" | "F2")), _) | ("SV2", Some(unit @ ("DA" | "F2")), _) => {
            count(unit, value)
        }
        ("SV2", _, Some("DY")) => count("DA", value),
        ("SV1", _, Some("HS")) => count("MJ", value.checked_mul(60.into()).ok_or_else(too_large)?),
        _ => Count {
            description: unit_words(quantity)
                .next()
                .map(|unit| format!("{} {unit}", value.normalize())),
            ..count("UN", value)
        },
    }))
}

impl<'a> Mapper<'_, 'a> {
    /// HSD. With a frequency it says how often; without one, how much.
    pub(super) fn delivery(
        &mut self,
        order: Order<'a>,
        asked: Option<Node<'a>>,
    ) -> Result<Option<Segment>, Error> {
        let quantity = asked.or(order.quantity());
        let timing = order.timing();
        let repeat = |path: &[&str]| timing?.get("repeat")?.at(path);
        let period = repeat(&["periodUnit"]).and_then(|unit| codes::PERIODS.x12(unit.as_str()?));
        if period.is_none() && repeat(&["periodUnit"]).is_some() {
            self.note("HSD: a schedule by other periods than days, weeks or months has no place");
        }
        let unit = quantity.and_then(delivery_unit);
        if unit.is_none() && asked.is_some() {
            self.note("HSD: a quantity in a unit that X12 lacks is left out");
        }
        if repeat(&["frequencyMax"]).or(repeat(&["periodMax"])).or(repeat(&["countMax"])).is_some()
        {
            self.note("HSD: a range in a schedule has no place, so its lower end is written");
        }
        if period.and(repeat(&["frequency"])).and(asked).is_some() {
            self.note(
                "HSD: it holds the frequency, so an item without a procedure code loses its total",
            );
        }
        let times = |key| {
            Some((unit.unwrap_or(if quantity.is_some() { "FL" } else { "VS" }), repeat(&[key])?))
        };
        let (unit, value) = (times("frequency").filter(|_| period.is_some()))
            .or_else(|| unit.zip(quantity?.get("value")))
            .or_else(|| times("count"))
            .unzip();
        let period = period.filter(|_| repeat(&["frequency"]).is_some());
        let duration = repeat(&["boundsDuration"]).and_then(|bounds| {
            let unit =
                ["code", "unit"].into_iter().find_map(|key| codes::DURATIONS.x12(bounds.str(key)?));
            unit.zip(bounds.get("value"))
        });
        let pattern = |url| code_of(timing?, url);
        let segment = segment!("HSD", 1 => unit, 2 => digits(value)?, 3 => period,
            4 => digits(period.and(repeat(&["period"])))?.filter(|every| every != "1"),
            5 => duration.map(|(unit, _)| unit), 6 => digits(duration.map(|(_, value)| value))?,
            7 => pattern(url::TIMINGCALENDARPATTERN), 8 => pattern(url::TIMINGDELIVERYPATTERN));
        Ok((1..=8).any(|at| segment.get(at).is_some()).then_some(segment))
    }
}
