//! SV1, SV2, SV3, TOO and HSD as the elements of an item.

use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::extension;
use pasgate_model::{Json, json};
use rust_decimal::Decimal;

use super::event::with_dot;
use super::{Days, coded, coded_extension, system_of};
use crate::review::Loop;
use crate::syntax::Segment;
use crate::{Context, Error, Settings, codes};

/// The SV1, SV2 or SV3 of a line.
#[derive(Clone, Copy)]
pub(super) struct Service<'x>(&'x Segment);

/// The number of one element in SV1, SV2 and SV3; 0 where a segment lacks it.
type Element = [usize; 3];

const PROCEDURE: Element = [1, 2, 1];
const REVENUE: Element = [0, 1, 0];
const AMOUNT: Element = [2, 3, 2];
const UNIT: Element = [3, 4, 0];
const COUNT: Element = [4, 5, 6];
const UNIT_RATE: Element = [0, 6, 0];
const RESIDENTIAL_STATUS: Element = [0, 9, 0];
const EPSDT: Element = [11, 0, 0];
const LEVEL_OF_CARE: Element = [20, 10, 0];

impl<'x> Service<'x> {
    pub fn of(line: &'x Loop) -> Option<Self> {
        line.service().map(Self)
    }

    fn position(self, [sv1, sv2, sv3]: Element) -> usize {
        match self.0.id() {
            "SV1" => sv1,
            "SV2" => sv2,
            _ => sv3,
        }
    }

    fn get(self, element: Element) -> Option<&'x str> {
        Some(self.position(element))
            .filter(|&number| number > 0)
            .and_then(|number| self.0.get(number))
    }

    fn number(self, element: Element) -> Result<Option<Decimal>, Error> {
        self.get(element).map_or(Ok(None), |_| number(self.0, self.position(element)))
    }

    fn procedure(self, component: usize) -> Option<&'x str> {
        self.0.component(self.position(PROCEDURE), component)
    }

    /// What names the service: its procedure code, or else its revenue code.
    pub fn code(self) -> Option<String> {
        let revenue =
            || self.get(REVENUE).map(|code| format!("revenue {}", code.trim_start_matches('0')));
        self.procedure(2).map(str::to_ascii_uppercase).or_else(revenue)
    }

    pub fn modifiers(self) -> impl Iterator<Item = &'x str> {
        (3..=6).filter_map(move |component| self.procedure(component))
    }

    pub fn count(self) -> Result<Option<Decimal>, Error> {
        self.number(COUNT)
    }

    fn concept(self, component: usize) -> Json<'x> {
        let (Some(qualifier), Some(code)) = (self.procedure(1), self.procedure(component)) else {
            return Json::Absent;
        };
        let system = codes::PROCEDURES
            .fhir(qualifier)
            .map_or_else(|| system_of("urn:x12:sv101:", qualifier), str::to_owned);
        let code = if qualifier == "ID" { with_dot(code, 2) } else { code.to_ascii_uppercase() };
        json!({ "coding": [{ "system": system, "code": code }] })
    }

    /// A code without its qualifier, as in `SV1*99212`, would otherwise be lost.
    fn check(self) -> Result<(), Error> {
        let is_whole = self.procedure(1).and(self.procedure(2)).is_some();
        if is_whole || self.get(PROCEDURE).is_none() && self.get(REVENUE).is_some() {
            return Ok(());
        }
        Err(self.0.fault(
            self.position(PROCEDURE),
            "the procedure needs a qualifier and a code, with the component separator between them",
        ))
    }
}

/// What a line says of its service, in the shapes that an item, an `addItem` and an
/// `itemAuthorizedDetail` share.
#[derive(Default)]
pub(super) struct Details<'x> {
    pub product: Json<'x>,
    modifiers: Vec<Json<'x>>,
    price: Json<'x>,
    pub quantity: Json<'x>,
    pub revenue: Json<'x>,
    shared_extensions: [Json<'x>; 2],
    item_extensions: [Json<'x>; 2],
    residential_status: Json<'x>,
}

impl<'x> Details<'x> {
    pub fn read(line: &'x Loop, settings: &Settings) -> Result<Self, Error> {
        let Some(service) = Service::of(line) else { return Ok(Self::default()) };
        service.check()?;
        let (amount, count) = (service.number(AMOUNT)?, service.count()?);
        let divided = amount
            .zip(count)
            .filter(|_| settings.total_amounts)
            .and_then(|(amount, count)| amount.checked_div(count));
        let price = divided.map(|price| price.round_dp(2)).or(amount);
        let unit = service
            .get(UNIT)
            .map_or("unit", |code| codes::SERVICE_UNITS.fhir(code).unwrap_or(code));
        let is_epsdt = service.get(EPSDT).map(|flag| flag.eq_ignore_ascii_case("Y"));
        Ok(Self {
            product: service.concept(2).with("text", service.procedure(7)),
            modifiers: service
                .modifiers()
                .map(|modifier| coded(system::HCPCS, Some(modifier)))
                .collect(),
            price: price.map(|price| json!({ "value": decimal(price), "currency": "USD" })).into(),
            quantity: count.map(|count| json!({ "value": decimal(count), "unit": unit })).into(),
            revenue: coded(codes::REVENUE, service.get(REVENUE).map(|code| format!("{code:0>4}"))),
            shared_extensions: [
                extension(url::EPSDT_INDICATOR, "valueBoolean", is_epsdt),
                coded_extension(
                    url::NURSING_HOME_LEVEL_OF_CARE,
                    codes::LEVEL_OF_CARE,
                    service.get(LEVEL_OF_CARE),
                ),
            ],
            item_extensions: [
                extension(
                    url::PRODUCT_OR_SERVICE_CODE_END,
                    "valueCodeableConcept",
                    service.concept(8),
                ),
                extension(
                    url::REVENUE_UNIT_RATE_LIMIT,
                    "valueDecimal",
                    service.number(UNIT_RATE)?.map(decimal),
                ),
            ],
            residential_status: coded_extension(
                url::NURSING_HOME_RESIDENTIAL_STATUS,
                codes::RESIDENTIAL_STATUS,
                service.get(RESIDENTIAL_STATUS),
            ),
        })
    }

    /// Sets the elements that an item and an `addItem` share. `line` is the one that was read.
    pub fn set_on(&self, mut item: Json<'x>, line: &'x Loop) -> Result<Json<'x>, Error> {
        item.set("modifier", self.modifiers.clone());
        if let Some(days) = Days::read(line, "472")? {
            item = days.set(item, "serviced", "Date");
        }
        item.set("quantity", self.quantity.clone());
        item.set("unitPrice", self.price.clone());
        let area = line.find("SV3").and_then(|service| service.component(4, 1));
        let tooth = line.find("TOO");
        if let Some(second) = line.all("TOO").nth(1) {
            return Err(
                second.fault(0, "a FHIR item has one tooth; give each tooth a line of its own")
            );
        }
        item.set(
            "bodySite",
            tooth.map_or_else(
                || coded(codes::ORAL_AREA, area),
                |tooth| coded(codes::TOOTH, tooth.get(2)),
            ),
        );
        let surfaces = tooth.into_iter().flat_map(|tooth| tooth.components(3));
        Ok(item.with(
            "subSite",
            json!([..surfaces.map(|surface| coded(codes::TOOTH_SURFACE, surface))]),
        ))
    }

    /// The extensions of an `addItem`. Before 2.2.1, two of them may not stand there.
    pub fn added_extensions(&self, context: Context<'_>) -> Vec<Json<'x>> {
        let newer = self.item_extensions.iter().filter(|_| context.has_newer_extensions());
        let revenue = extension(url::REVENUE_CODE, "valueCodeableConcept", self.revenue.clone());
        self.shared_extensions.iter().chain(newer).cloned().chain([revenue]).collect()
    }

    pub fn extensions(&self) -> impl Iterator<Item = Json<'x>> {
        self.shared_extensions
            .iter()
            .chain(&self.item_extensions)
            .chain([&self.residential_status])
            .cloned()
    }

    /// The guide defines further parts, whose extensions it does not allow in this place.
    pub fn authorized_detail(self) -> Json<'x> {
        let parts = json!([
            extension("productOrServiceCode", "valueCodeableConcept", self.product.clone()),
            ..self.modifiers.iter().map(|modifier| extension(
                "modifier",
                "valueCodeableConcept",
                modifier.clone()
            )),
            extension("unitPrice", "valueMoney", self.price.clone()),
            extension("quantity", "valueQuantity", self.quantity.clone()),
        ]);
        extension(url::ITEM_AUTHORIZED_DETAIL, "extension", parts)
    }
}

/// HSD01 and HSD02 as a total. With HSD03 they are a rate.
pub(super) fn delivered_total(delivery: &Segment) -> Result<Json<'_>, Error> {
    if delivery.get(3).is_some() { Ok(Json::Absent) } else { delivered(delivery) }
}

fn delivered(delivery: &Segment) -> Result<Json<'_>, Error> {
    let Some(value) = number(delivery, 2)? else { return Ok(Json::Absent) };
    let code = delivery.code(1).unwrap_or("FL".into());
    Ok(
        json!({ "value": decimal(value), "unit": codes::DELIVERY_UNITS.fhir(&code), "system": codes::QUANTITY_UNIT, "code": code }),
    )
}

/// The ServiceRequest that carries an HSD.
pub(super) fn order<'x>(
    delivery: &'x Segment,
    product: Json<'x>,
    patient: Json<'x>,
) -> Result<Json<'x>, Error> {
    let times = delivery
        .get(2)
        .and_then(|digits| digits.parse::<u16>().ok())
        .filter(|&times| times > 0)
        .map(u32::from);
    let period = delivery.get(3).and_then(|code| codes::PERIODS.fhir(code));
    let bounds =
        delivery.get(5).and_then(|code| codes::DURATIONS.fhir(code)).zip(number(delivery, 6)?);
    let bounds = bounds.map(|(unit, value)| json!({ "value": decimal(value), "unit": unit, "system": codes::UCUM, "code": unit }));
    let repeat = match period.zip(times) {
        Some((unit, times)) => {
            json!({ "boundsDuration": bounds, "frequency": times, "period": decimal(number(delivery, 4)?.unwrap_or(Decimal::ONE)), "periodUnit": unit })
        }
        None if delivery.get(3).is_some() => {
            return Err(delivery
                .fault(3, "a rate needs a whole number in HSD02 and the period DA, WK or MO"));
        }
        None => json!({ "count": times.filter(|_| bounds.is_some()), "boundsDuration": bounds }),
    };
    let is_said_by_frequency = period.is_some() && delivery.has(1, "VS");
    Ok(json!({
        "resourceType": "ServiceRequest",
        "status": "active",
        "intent": "order",
        "code": product,
        "quantityQuantity": if is_said_by_frequency { Json::Absent } else { delivered(delivery)? },
        "subject": patient,
        "occurrenceTiming": {
            "extension": [
                coded_extension(url::TIMINGCALENDARPATTERN, codes::CALENDAR_PATTERN, delivery.get(7)),
                coded_extension(url::TIMINGDELIVERYPATTERN, codes::DELIVERY_PATTERN, delivery.get(8)),
            ],
            "repeat": repeat,
        },
    }))
}

pub(super) fn number(segment: &Segment, element: usize) -> Result<Option<Decimal>, Error> {
    let parsed = segment
        .get(element)
        .map(|digits| Decimal::from_str_exact(digits).ok().filter(|_| !digits.contains('_')));
    parsed
        .map(|number| number.ok_or_else(|| segment.fault(element, "this is not a number")))
        .transpose()
}

fn decimal(number: Decimal) -> Json<'static> {
    Json::decimal(&number.to_string())
}
