//! A PAS request or inquiry as a 278.

use std::collections::HashMap;

use pasgate_model::Node;
use pasgate_model::pas::{Answer, Request, url};

use super::service::Event;
use super::{Document, Mapper, unmappable};
use crate::codes::bare;
use crate::review::{Case, Level, Loop, Review, Tier};
use crate::syntax::{Guide, Party, Segment, Written, segment};
use crate::{Context, Error};

/// A request or an inquiry in X12's terms. The same Bundle always gives the same trace numbers, so
/// one that is made again later recognizes the answer.
pub struct Submission<'r, 'a> {
    pub(crate) request: &'r Request<'a>,
    pub(crate) context: Context<'r>,
    pub(crate) review: Review,
    pub(crate) ends: (Party, Party),
    pub(crate) documents: Vec<Document>,
    notes: Vec<String>,
}

impl<'r, 'a> Submission<'r, 'a> {
    /// A request for review (005010X217): a first one, an update or a cancellation.
    pub fn request(request: &'r Request<'a>, context: Context<'r>) -> Result<Self, Error> {
        Self::new(request, context, Guide::REVIEW)
    }

    /// An inquiry (005010X215).
    pub fn inquiry(inquiry: &'r Request<'a>, context: Context<'r>) -> Result<Self, Error> {
        Self::new(inquiry, context, Guide::INQUIRY)
    }

    fn new(request: &'r Request<'a>, context: Context<'r>, guide: Guide) -> Result<Self, Error> {
        let (claim, is_inquiry) = (request.claim(), guide == Guide::INQUIRY);
        if request.items().count() != claim.list("item").len() {
            return Err(unmappable("each item needs a sequence number"));
        }
        if request.items().next().is_none() && !is_inquiry && !request.cancels_everything() {
            return Err(unmappable("the Claim has no item"));
        }
        let mut mapper = Mapper::new(request.bundle(), context.settings);
        mapper.is_inquiry = is_inquiry;
        let mut levels = mapper.parties(claim, request.coverage())?;
        let ends = mapper.ends(claim, name_id(&levels[1]), name_id(&levels[0]));
        let category = mapper.event_category(request);
        let is_reservation = category.request == Some("IN") && !is_inquiry;
        let header = mapper.header(
            if is_inquiry { "28" } else { "13" },
            is_reservation.then_some("RU"),
            context,
        );
        let event = Event { request, category, diagnoses: mapper.ordered_diagnoses(claim) };
        let mut body = vec![mapper.event(request, &event.category, &event.diagnoses)?];
        for item in request.items() {
            body.push(mapper.service(&event, item)?);
        }
        let stem = stem_of(body[0].own.get("TRN", 2).or(header.get(3)).unwrap_or_default());
        mapper.trace_items(request, &mut body, &stem);
        let documents = if is_inquiry || request.cancels_everything() {
            Vec::new()
        } else {
            mapper.paperwork(request, &mut body, &stem)?
        };
        levels.append(&mut body);
        Ok(Self {
            request,
            context,
            review: Review { guide, header, levels },
            ends,
            documents,
            notes: mapper.notes,
        })
    }

    /// Names the authorization that an update or a cancellation changes. REF BB and REF NT come from
    /// the payer's earlier answer, where it has them.
    pub fn refer_to(&mut self, earlier: &Answer<'_>) {
        let items = earlier.items();
        let whole = earlier.claim_review().and_then(|whole| whole.review.number);
        let whole = whole.or_else(|| items.values().find_map(|item| item.review.number.clone()));
        let mut levels = self.review.levels.iter_mut().filter(|level| level.tier >= Tier::Event);
        let refer = |level: &mut Level, qualifier, number: Option<&str>| {
            let Some(number) = number else { return };
            level.own.0.retain(|segment| !(segment.is("REF") && segment.has(1, qualifier)));
            level.own.add([segment!("REF", 1 => qualifier, 2 => bare(number))]);
        };
        if let Some(event) = levels.next() {
            refer(event, "BB", whole.as_deref());
            refer(event, "NT", earlier.administration_number());
        }
        for (line, item) in levels.zip(self.request.items()) {
            let number = items.get(&item.sequence).and_then(|item| item.review.number.as_deref());
            refer(line, "BB", number.filter(|number| Some(*number) != whole.as_deref()));
        }
    }

    pub fn write(&self, control_number: u64) -> Result<Written, Error> {
        let envelope = self.context.envelope(self.ends.clone(), control_number);
        let mut written = self.review.write(&envelope, &self.context.settings.omit)?;
        written.notes.splice(..0, self.notes.iter().cloned());
        Ok(written)
    }

    /// The inquiry that asks what became of this request: by the payer's number if `earlier` has
    /// one, else by the services. It has a trace number of its own, since a payer echoes that on
    /// whatever it finds, and the echo must not pass for proof.
    pub fn write_status_inquiry(
        &self,
        earlier: Option<&Answer<'_>>,
        control_number: u64,
    ) -> Result<Written, Error> {
        let trace = self.context.id.simple().to_string();
        let case = self.case();
        let mut levels: Vec<_> =
            case.heads().filter(|level| level.tier < Tier::Event).cloned().collect();
        levels
            .iter_mut()
            .flat_map(|level| &mut level.names)
            .for_each(|name| name.0.retain(|segment| !segment.is("INS")));
        let number = earlier.and_then(|earlier| {
            let issued = || Some(("BB", earlier.reference_numbers().into_iter().next()?));
            earlier.administration_number().map(|number| ("NT", number.to_owned())).or_else(issued)
        });
        let criteria = |level: &Level| {
            let kept = level.own.0.iter().filter_map(|segment| match segment.id() {
                "UM" => Some(segment!("UM", 1 => segment.get(1))),
                _ if number.is_some() => None,
                "DTP" if ["AAH", "435", "472"].iter().any(|kind| segment.has(1, kind)) => {
                    Some(segment.clone())
                }
                "SV1" | "SV3" => Some(segment.until(if segment.is("SV1") { 1 } else { 6 })),
                "SV2" => Some(segment.until(2)),
                _ => None,
            });
            Level::new(level.tier, Loop(kept.collect()), Vec::new())
        };
        levels.extend(case.event.map(criteria).map(|mut event| {
            event.own.add([
                segment!("TRN", 1 => "1", 2 => &trace, 3 => self.context.settings.assigner()),
            ]);
            event.own.add(
                number
                    .as_ref()
                    .map(|(qualifier, number)| segment!("REF", 1 => qualifier, 2 => bare(number))),
            );
            event
        }));
        levels.extend(
            case.services
                .iter()
                .map(|line| criteria(line))
                .filter(|line| line.own.service().is_some()),
        );
        let envelope = self.context.envelope(self.ends.clone(), control_number);
        let header = segment!("BHT", 1 => "0007", 2 => "28", 3 => &trace,
            4 => envelope.time.strftime("%Y%m%d").to_string(), 5 => envelope.time.strftime("%H%M").to_string());
        Review { guide: Guide::INQUIRY, header, levels }
            .write(&envelope, &self.context.settings.omit)
    }

    /// Whether the 278 announces something that [`write_attachments`](Self::write_attachments) writes.
    pub fn has_attachments(&self) -> bool {
        !self.documents.is_empty()
    }

    pub(crate) fn is_inquiry(&self) -> bool {
        self.review.guide == Guide::INQUIRY
    }

    pub(crate) fn case(&self) -> Case<'_> {
        self.review.cases().swap_remove(0)
    }

    /// The ids of the sender and of the receiver of the interchange.
    pub fn ends(&self) -> (&str, &str) {
        (&self.ends.0.id, &self.ends.1.id)
    }
}

/// The start of the numbers that pasgate makes for lines and documents. Each must fit the 50
/// characters of TRN02, and the end of a long identifier is the part that varies.
fn stem_of(identifier: &str) -> String {
    identifier.get(identifier.len().saturating_sub(38)..).unwrap_or_default().to_owned()
}

pub(super) fn name_id(level: &Level) -> Option<&str> {
    level.name()?.get("NM1", 9)
}

impl<'a> Mapper<'_, 'a> {
    /// X12 has no line numbers, so each line of a request gets a trace number that is its alone.
    fn trace_items(&self, request: &Request<'a>, body: &mut [Level], stem: &str) {
        let Some((event, lines)) = body.split_first_mut() else { return };
        let assigner = event.own.get("TRN", 3).unwrap_or(self.settings.assigner());
        let own_traces = |item: Node<'a>| -> Vec<Segment> {
            let identifiers =
                item.extensions(url::ITEM_TRACE_NUMBER).filter_map(|trace| trace.choice("value"));
            identifiers
                .filter_map(|identifier| self.trace("1", identifier, Some(assigner)))
                .take(2)
                .collect()
        };
        // A payer may answer in upper case.
        let mut uses = HashMap::new();
        for number in request.items().flat_map(|item| item.trace_numbers()) {
            *uses.entry(bare(number).to_ascii_uppercase()).or_insert(0) += 1;
        }
        for (line, item) in lines.iter_mut().zip(request.items()) {
            let mut traces = own_traces(item.node);
            if !self.is_inquiry
                && !traces
                    .iter()
                    .any(|trace| trace.code(2).and_then(|number| uses.get(&number)) == Some(&1))
            {
                traces.truncate(1);
                traces.push(segment!("TRN", 1 => "1", 2 => format!("{stem}-L{}", item.sequence), 3 => assigner));
            }
            line.own.add(traces);
        }
    }
}
