//! Loop 2000F: one item.

use pasgate_model::Node;
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::{Item, Request};

use super::event::is_of_event;
use super::quantity::{self, Order};
use super::{Mapper, code_of, flag_of, numbers, sequence, sequences, text_of, unmappable};
use crate::Error;
use crate::codes;
use crate::review::{Level, Loop, Tier};
use crate::syntax::{Segment, segment};

const MOST_PROVIDERS: usize = 10;

/// UM01 to UM04.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Category<'a> {
    pub request: Option<&'a str>,
    pub certification: Option<&'a str>,
    pub service: Option<&'a str>,
    location: Option<[&'a str; 2]>,
}

impl<'a> Category<'a> {
    pub fn of(item: Node<'a>) -> Self {
        let service_type = |key| item.get(key)?.code_in(codes::SERVICE_TYPE);
        let category = item.get("category").and_then(Node::code).filter(|code| code.len() <= 2);
        let location = item.get("locationCodeableConcept").and_then(|location| {
            // A type of bill is a leading zero, facility, class and frequency. X12 takes the middle two.
            let bill = location.code_in(codes::BILL_TYPE).map(|code| {
                if code.len() == 4 { code.get(1..3) } else { code.get(..2) }.unwrap_or(code)
            });
            let place = location.codings().map(|coding| coding.code).find(|code| code.len() <= 2);
            bill.map(|code| [code, "A"]).or(place.map(|code| [code, "B"]))
        });
        Self {
            request: code_of(item, url::SERVICE_ITEM_REQUEST_TYPE),
            certification: code_of(item, url::CERTIFICATION_TYPE),
            service: service_type("productOrService").or(service_type("category")).or(category),
            location,
        }
    }

    pub fn segment(&self) -> Segment {
        segment!("UM", 1 => self.request.unwrap_or("HS"), 2 => self.certification, 3 => self.service, 4 => self.location)
    }

    /// The UM of a line, which repeats nothing that the event says, unless the line has no other content.
    fn segment_below(mut self, event: &Self, is_needed: bool) -> Option<Segment> {
        if self == *event && self.request != Some("AR") && !is_needed {
            return None;
        }
        self.request = self.request.filter(|request| *request == "SC");
        self.location = self.location.filter(|location| Some(*location) != event.location);
        Some(self.segment())
    }
}

/// What the lines of one Claim share.
pub(super) struct Event<'r, 'a> {
    pub request: &'r Request<'a>,
    pub category: Category<'a>,
    pub diagnoses: Vec<Node<'a>>,
}

impl<'a> Mapper<'_, 'a> {
    pub(super) fn service(
        &mut self,
        event: &Event<'_, 'a>,
        item: Item<'a>,
    ) -> Result<Level, Error> {
        let (claim, node) = (event.request.claim(), item.node);
        let positions = sequences(node, "diagnosisSequence").filter_map(|named| {
            Some(
                event.diagnoses.iter().position(|&diagnosis| sequence(diagnosis) == Some(named))?
                    + 1,
            )
        });
        let mut own = self
            .service_details(
                node,
                claim.get("type").and_then(Node::code),
                &positions.take(4).collect::<Vec<_>>(),
            )
            .map_err(|error| error.about(format_args!("item {}", item.sequence)))?;
        let mut category = Category::of(node);
        category.certification = match (category.certification, text_of(node, url::INFO_CHANGED)) {
            _ if self.is_inquiry => None,
            _ if item.is_cancelled() || event.request.cancels_everything() => Some("3"),
            (Some("I") | None, Some("changed"))
                if event.request.is_update() && self.was_requested(event.request, item) =>
            {
                Some("S")
            }
            (stated, _) => stated.or(Some("I")),
        };
        let has_service = own.service().is_some();
        if !has_service && category.service.is_none() && !self.is_inquiry {
            return Err(unmappable(format!(
                "item {} needs a procedure code or a service category",
                item.sequence
            )));
        }
        own.add(category.segment_below(&event.category, !has_service));
        own.add(numbers(node));
        if self.is_inquiry {
            own.add(
                code_of(node, url::REVIEW_ACTION_CODE).map(|action| segment!("HCR", 1 => action)),
            );
            for (qualifier, url) in codes::INQUIRY_DATES.0 {
                own.add(self.dates(qualifier, node.extension_value(url))?);
            }
        }
        let named = |member: &Node<'a>| {
            sequences(node, "careTeamSequence").any(|named| Some(named) == sequence(*member))
        };
        let mut team: Vec<_> = claim
            .list("careTeam")
            .filter(named)
            .filter(|&member| !is_of_event(event.request, member))
            .collect();
        self.limit(&mut team, MOST_PROVIDERS, "providers of an item");
        let names =
            team.into_iter().filter_map(|member| self.team_member(member, Tier::Service)).collect();
        Ok(Level::new(Tier::Service, own, names))
    }

    /// Senders mark a new item as `changed` too. The earlier Claim, where it is included, tells.
    fn was_requested(&self, request: &Request<'a>, item: Item<'a>) -> bool {
        let prior = request.related().and_then(|related| self.bundle.follow(related, &["claim"]));
        prior.is_none_or(|prior| {
            prior.list("item").any(|earlier| sequence(earlier) == Some(item.sequence))
        })
    }

    /// DTP 472, SV1, SV2 or SV3, TOO and HSD for an item of a Claim or an `addItem` of its answer.
    pub(super) fn service_details(
        &mut self,
        item: Node<'a>,
        claim_type: Option<&str>,
        diagnoses: &[usize],
    ) -> Result<Loop, Error> {
        let order = Order(
            item.extension_value(url::REQUESTED_SERVICE)
                .and_then(|reference| self.bundle.resolve(reference)),
        );
        let mut own = Loop::default();
        own.add(self.dates("472", item.choice("serviced").or_else(|| order.dates()))?);
        let mut procedure = self.procedure(item, order)?;
        let revenue =
            item.get("revenue").or(item.extension_value(url::REVENUE_CODE)).and_then(Node::code);
        let qualifier = procedure.as_ref().map(|procedure| procedure[0].as_str());
        let id = match (claim_type, qualifier) {
            (_, Some("ZZ" | "ID")) | (Some("institutional"), Some("HC" | "N4")) => "SV2",
            (Some("institutional"), None) if revenue.is_some() => "SV2",
            (Some("oral"), Some("HC")) | (_, Some("AD")) => "SV3",
            (_, Some(_)) => "SV1",
            (_, None) => {
                own.add(self.delivery(order, field(item, "quantity"))?);
                return Ok(own);
            }
        };
        let asked = field(item, "quantity").or_else(|| order.total());
        let count = asked.map(|asked| quantity::in_service_units(asked, id)).transpose()?.flatten();
        if let Some(procedure) = &mut procedure {
            procedure[6] =
                count.as_ref().and_then(|count| count.description.clone()).unwrap_or_default();
            if id == "SV3" {
                procedure[0] = "AD".into();
            }
        }
        let amount = quantity::amount(item, self.settings.total_amounts)?;
        let (unit, count) = count.map(|count| (count.unit, count.value)).unzip();
        let level_of_care = code_of(item, url::NURSING_HOME_LEVEL_OF_CARE);
        own.add([match id {
            "SV1" => segment!("SV1", 1 => procedure, 2 => amount, 3 => unit, 4 => count, 7 => diagnoses,
                11 => flag_of(item, url::EPSDT_INDICATOR), 20 => level_of_care),
            "SV2" => segment!("SV2", 1 => revenue, 2 => procedure, 3 => amount, 4 => unit, 5 => count,
                6 => quantity::digits(item.extension_value(url::REVENUE_UNIT_RATE_LIMIT))?,
                9 => code_of(item, url::NURSING_HOME_RESIDENTIAL_STATUS), 10 => level_of_care),
            _ => segment!("SV3", 1 => procedure, 2 => amount,
                4 => item.get("bodySite").and_then(|site| site.code_in(codes::ORAL_AREA)), 6 => count.as_deref().unwrap_or("1")),
        }]);
        if id == "SV3" {
            own.add(tooth(item)?);
        }
        own.add(self.delivery(order, None)?);
        Ok(own)
    }

    /// The eight components of SV101. An item without a code of its own takes its order's.
    fn procedure(
        &mut self,
        item: Node<'a>,
        order: Order<'a>,
    ) -> Result<Option<[String; 8]>, Error> {
        let mut components: [String; 8] = Default::default();
        let product = field(item, "productOrService");
        let Some((qualifier, code)) = product.and_then(procedure_code) else {
            let ordered = order.code(self.bundle);
            let is_generic = |product: Node<'_>| {
                product
                    .code_in(codes::SERVICE_TYPE)
                    .or(product.code_in(system::DATA_ABSENT_REASON))
                    .is_some()
            };
            let Some((qualifier, code)) = ordered.and_then(procedure_code) else {
                let is_specific = |concept: Node<'_>| {
                    !is_generic(concept) && concept.get("coding").or(concept.get("text")).is_some()
                };
                let names_service_type =
                    product.is_some_and(|product| product.code_in(codes::SERVICE_TYPE).is_some());
                if product.is_some_and(is_specific)
                    || ordered.is_some_and(is_specific) && !names_service_type
                {
                    return Err(unmappable(
                        "the service needs a CPT, HCPCS, CDT, NDC, ICD procedure or X12 service type code",
                    ));
                }
                if ordered.is_some_and(is_specific) {
                    self.note(
                        "the code of an order is of a system that X12 lacks, and is left out",
                    );
                }
                return Ok(None);
            };
            (components[0], components[1]) = (qualifier.into(), code);
            return Ok(Some(components));
        };
        (components[0], components[1]) = (qualifier.into(), code);
        let mut modifiers: Vec<_> = item
            .list("modifier")
            .chain(item.extensions("modifier").filter_map(|own| own.choice("value")))
            .filter_map(Node::code)
            .collect();
        if self.is_inquiry && modifiers.iter().any(|modifier| modifier.len() != 2) {
            self.note("a modifier is not one of two characters, so the inquiry asks for any");
            modifiers.clear();
        }
        if modifiers.len() > 4 {
            return Err(unmappable("X12 takes at most four modifiers"));
        }
        components[2..]
            .iter_mut()
            .zip(modifiers)
            .for_each(|(component, modifier)| modifier.clone_into(component));
        let last = item.extension_value(url::PRODUCT_OR_SERVICE_CODE_END).and_then(procedure_code);
        components[7] = last.map(|(_, code)| code).unwrap_or_default();
        Ok(Some(components))
    }
}

/// An element of an item, or its counterpart in an `itemAuthorizedDetail` extension.
pub(super) fn field<'a>(item: Node<'a>, name: &str) -> Option<Node<'a>> {
    item.get(name).or_else(|| {
        item.extension_value(if name == "productOrService" { "productOrServiceCode" } else { name })
    })
}

fn procedure_code(concept: Node<'_>) -> Option<(&'static str, String)> {
    concept.codings().find_map(|coding| {
        let qualifier = codes::PROCEDURES.x12_of_system(coding.system)?;
        let code = match (qualifier, &coding.code.split('-').collect::<Vec<_>>()[..]) {
            ("N4", [labeler, product, package]) => {
                format!("{labeler:0>5}{product:0>4}{package:0>2}")
            }
            _ => coding.code.replace('.', ""),
        };
        Some((qualifier, code))
    })
}

/// TOO, which numbers teeth by the Universal system.
fn tooth(item: Node<'_>) -> Result<Option<Segment>, Error> {
    let Some(site) = item.get("bodySite").filter(|site| site.code_in(codes::ORAL_AREA).is_none())
    else {
        return Ok(None);
    };
    let by_fdi = || {
        site.code_in("http://terminology.hl7.org/CodeSystem/ex-tooth").and_then(universal_number)
    };
    let number = site.code_in(codes::TOOTH).map(str::to_owned).or_else(by_fdi);
    let number = number.ok_or_else(|| {
        unmappable("bodySite needs a tooth in the ADA Universal or the FDI system")
    })?;
    let surfaces = item.list("subSite").filter_map(Node::code).flat_map(str::chars);
    // FDI calls the facial surface ventral.
    let surfaces: Vec<_> =
        surfaces.map(|surface| if surface == 'V' { 'F' } else { surface }.to_string()).collect();
    Ok(Some(segment!("TOO", 1 => "JP", 2 => number, 3 => surfaces.as_slice())))
}

fn universal_number(fdi: &str) -> Option<String> {
    let &[quadrant @ b'1'..=b'8', tooth @ b'1'..=b'8'] = fdi.as_bytes() else { return None };
    let (quadrant, tooth) = (quadrant - b'1', tooth - b'0');
    let teeth = if quadrant < 4 { 8 } else { 5 };
    let from_start = if quadrant % 2 == 0 { (teeth + 1u8).checked_sub(tooth)? } else { tooth };
    let number = quadrant % 4 * teeth + from_start;
    (tooth <= teeth).then(|| {
        if quadrant < 4 { number.to_string() } else { char::from(b'A' + number - 1).to_string() }
    })
}
