//! The dates, services and providers that a response gives an item.

use super::answer::AnswerWriter;
use super::decision::validity;
use super::lines::{self};
use super::service::{self, Details};
use super::{Days, coded, coded_extension, numbers, trace_identifier};
use crate::review::{Level, Loop};
use crate::{Error, codes};
use pasgate_model::pas::url::{self, system};
use pasgate_model::pas::write::{concept, extension};
use pasgate_model::pas::{Item, Review as Decision};
use pasgate_model::{Json, json};

impl<'x> AnswerWriter<'x> {
    /// The line's loop and then the event's, which holds for what the line does not state.
    fn loops(&self, line: Option<&'x Level>) -> Vec<&'x Loop> {
        line.into_iter().chain(self.case.event).map(|level| &level.own).collect()
    }

    /// The first of these dates that the line or the event states.
    fn days(&self, line: Option<&'x Level>, qualifiers: &[&str]) -> Result<Option<Days>, Error> {
        let loops = self.loops(line);
        let mut all = loops
            .iter()
            .flat_map(|own| qualifiers.iter().map(|qualifier| Days::read(own, qualifier)));
        all.find_map(Result::transpose).transpose()
    }

    /// The extensions that an item and an `addItem` share.
    pub(super) fn extensions(
        &self,
        line: Option<&'x Level>,
        decision: &Decision,
    ) -> Result<Vec<Json<'x>>, Error> {
        let loops = self.loops(line);
        let own_traces = line
            .into_iter()
            .flat_map(|line| line.own.all("TRN"))
            .filter(|trace| !trace.has(1, "2"));
        let mut extensions: Vec<_> = own_traces
            .map(|trace| {
                extension(url::ITEM_TRACE_NUMBER, "valueIdentifier", trace_identifier(trace))
            })
            .collect();
        extensions.extend(numbers(&loops));
        extensions.push(extension(
            url::ITEM_PRE_AUTH_ISSUE_DATE,
            "valueDate",
            self.days(line, &["102"])?.map(|days| days.first.to_string()),
        ));
        let periods = loops.iter().map(|own| validity(own, decision.action().grants()));
        let period =
            periods.collect::<Result<Vec<_>, _>>()?.into_iter().find(|period| !period.is_absent());
        extensions.push(extension(url::ITEM_PRE_AUTH_PERIOD, "valuePeriod", period));
        if self.resources.context.has_newer_extensions() {
            extensions.extend(
                self.days(line, &["435"])?.map(|days| days.extension(url::ADMISSION_DATES, "Date")),
            );
            extensions.push(extension(
                url::DISCHARGE_DATE,
                "valueDate",
                self.days(line, &["096"])?.map(|days| days.first.to_string()),
            ));
        }
        Ok(extensions)
    }

    pub(super) fn item_extensions(
        &mut self,
        line: Option<&'x Level>,
        has_detail: bool,
    ) -> Result<Vec<Json<'x>>, Error> {
        let mut extensions = line.map(|line| self.providers(line)).unwrap_or_default();
        if extensions.is_empty() {
            extensions.clone_from(&self.event_providers);
        }
        extensions.extend(
            self.days(line, &["472", "AAH", "435"])?
                .map(|days| days.extension(url::ITEM_REQUESTED_SERVICE_DATE, "DateTime")),
        );
        if has_detail {
            extensions.push(self.details(line)?.authorized_detail());
        }
        Ok(extensions)
    }

    /// The service of a line. The event's HSD is the quantity of a Claim's only item.
    fn details(&self, line: Option<&'x Level>) -> Result<Details<'x>, Error> {
        let settings = self.resources.context.settings;
        let mut details =
            line.map(|line| Details::read(&line.own, settings)).transpose()?.unwrap_or_default();
        let is_whole_event = details.product.is_absent() && self.request.items().nth(1).is_none();
        let mut levels = line.into_iter().chain(self.case.event.filter(|_| is_whole_event));
        if let Some(delivery) =
            levels.find_map(|level| level.own.find("HSD")).filter(|_| details.quantity.is_absent())
        {
            details.quantity = service::delivered_total(delivery)?;
        }
        Ok(details)
    }

    pub(super) fn add_item(
        &mut self,
        sequence: u32,
        item: Option<Item<'x>>,
        line: Option<&'x Level>,
        decision: &Decision,
    ) -> Result<&mut Json<'x>, Error> {
        let details = self.details(line)?;
        let code = line.and_then(lines::code);
        // X12 does not tell CPT from HCPCS, so the request's own coding is the better one.
        let asked = item.filter(|item| {
            code.is_none() || item.service().map(|service| service.code) == code.as_deref()
        });
        let products = [
            asked.and_then(|item| item.node.get("productOrService")).into(),
            details.product.clone(),
            coded(
                codes::SERVICE_TYPE,
                self.loops(line).into_iter().find_map(|own| own.get("UM", 3)),
            ),
            concept(system::DATA_ABSENT_REASON, "not-applicable"),
        ];
        let extensions = json!([
            ..self.extensions(line, decision)?,
            ..details.added_extensions(self.resources.context)
        ]);
        let added = self.builder.add_item(
            sequence,
            products.into_iter().find(|product| !product.is_absent()),
            decision,
        );
        added.set("extension", extensions);
        added.set("quantity", details.quantity.clone());
        if let Some(line) = line {
            *added = details.set_on(std::mem::take(added), &line.own)?;
        }
        Ok(added)
    }

    /// A Reference to a provider. A Bundle holds each once, and PAS wants the request's own
    /// resource for one that the request names.
    fn provider(&mut self, name: &'x Loop) -> Json<'x> {
        let key = [2, 3, 4, 9].map(|element| name.get("NM1", element));
        if let Some(known) = self.known_providers.get(&key) {
            return known.clone();
        }
        let kind = if key[0] == Some("1") { "Practitioner" } else { "Organization" };
        let requested = self.request.bundle().entries().iter().find(|entry| {
            entry.resource.is_resource(kind)
                && entry.resource.identifiers().any(|id| Some(id.value) == key[3])
        });
        let reference = match requested.and_then(|entry| entry.full_url()) {
            Some(full_url) => json!({ "reference": full_url }),
            None => self.resources.party(name),
        };
        self.known_providers.insert(key, reference.clone());
        reference
    }

    pub(super) fn providers(&mut self, level: &'x Level) -> Vec<Json<'x>> {
        let providers = level.providers().map(|name| {
            json!({
                "url": url::ITEM_AUTHORIZED_PROVIDER,
                "extension": [
                    extension("provider", "valueReference", self.provider(name)),
                    coded_extension(url::AUTHORIZED_PROVIDER_TYPE, codes::ENTITY, name.get("NM1", 1)),
                ],
            })
        });
        // X12 allows fourteen, and those of the event are repeated on each item.
        providers.take(14).collect()
    }
}
