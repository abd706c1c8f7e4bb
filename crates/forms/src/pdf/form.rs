//! What the cover sheet and the filled form say.

use super::text::Style;
use super::writer::{Cell, WIDTH, Writer};
use crate::Submission;
use crate::case::{Address, Location, Service, Urgency};
use crate::questionnaire::{Kind, Value};

const LABEL_WIDTH: f32 = 130.0;
const GAP: f32 = 12.0;

/// The parts that are present, joined.
fn join<'a>(separator: &str, parts: impl IntoIterator<Item = Option<&'a str>>) -> String {
    Vec::from_iter(parts.into_iter().flatten().filter(|part| !part.is_empty())).join(separator)
}

fn labelled(label: &str, value: Option<&str>) -> String {
    value.map(|value| format!("{label} {value}")).unwrap_or_default()
}

fn address(address: Option<&Address>) -> String {
    let Some(Address { line1, line2, city, state, postal_code }) = address else {
        return String::new();
    };
    let town = format!("{}, {} {}", &**city, &**state, &**postal_code);
    join(", ", [Some(&**line1), line2.as_deref(), Some(&town)])
}

fn numbers(npi: Option<&str>, phone: Option<&str>, fax: Option<&str>) -> String {
    let all = [labelled("NPI", npi), labelled("Phone", phone), labelled("Fax", fax)];
    join(" · ", all.iter().map(|one| Some(one.as_str())))
}

fn location(location: Option<&Location>) -> String {
    let Some(at) = location else { return String::new() };
    let numbers = numbers(at.npi.as_deref(), at.phone.as_deref(), None);
    let place = labelled("Place of service", at.place_of_service.as_deref());
    join(
        "\n",
        [at.name.as_deref(), Some(&address(at.address.as_ref())), Some(&numbers), Some(&place)],
    )
}

impl Writer {
    fn title(&mut self, title: &str, subtitle: &str) {
        self.new_page();
        self.paragraph(Style::TITLE, title);
        self.paragraph(Style::LABEL, subtitle);
    }

    fn heading(&mut self, text: &str) {
        self.reserve(110.0);
        self.space(12.0);
        self.paragraph(Style::HEADING, text);
        self.space(1.0);
        self.rule(0.8, 0.0);
        self.space(4.0);
    }

    /// Nothing for an empty value.
    fn field(&mut self, label: &str, value: &str) {
        if !value.is_empty() {
            let left = LABEL_WIDTH + GAP;
            self.row(&[
                Cell { left: 0.0, width: LABEL_WIDTH, style: Style::LABEL, text: label },
                Cell { left, width: WIDTH - left, style: Style::BODY, text: value },
            ]);
            self.space(2.0);
        }
    }

    /// A label on a line of its own, as questions and answers can both be long.
    fn indented(&mut self, depth: usize, style: Style, text: &str) {
        let left = GAP * depth.min(8) as f32;
        self.row(&[Cell { left, width: WIDTH - left, style, text }]);
    }
}

impl Submission<'_> {
    fn patient_name(&self) -> String {
        let patient = &self.case.patient;
        join(
            " ",
            [&patient.first_name, &patient.middle_name, &patient.last_name].map(Option::as_deref),
        )
    }

    pub(super) fn footer(&self, is_draft: bool) -> String {
        let member = labelled("Member", self.case.coverage.member_id.as_deref());
        let draft = is_draft.then_some("DRAFT, not submitted");
        join(" · ", [draft, Some(self.authorization_id), Some(&member), Some(&self.patient_name())])
    }

    fn subtitle(&self, is_draft: bool) -> String {
        let review = match self.case.urgency {
            Urgency::Standard => "Standard review",
            Urgency::Expedited => "EXPEDITED REVIEW",
        };
        let date = self.at.strftime("%Y-%m-%d %H:%M UTC").to_string();
        join(
            " · ",
            [is_draft.then_some("DRAFT"), Some(self.template.title()), Some(review), Some(&date)],
        )
    }

    fn write_member(&self, out: &mut Writer) {
        let case = self.case;
        out.field("Name", &self.patient_name());
        out.field("Date of birth", case.patient.birth_date.as_deref().unwrap_or_default());
        out.field("Member ID", case.coverage.member_id.as_deref().unwrap_or_default());
    }

    fn requester(&self) -> String {
        let by = &self.case.requested_by;
        let numbers = numbers(by.npi.as_deref(), by.phone.as_deref(), by.fax.as_deref());
        let contact = join(" · ", [by.contact_name.as_deref(), by.email.as_deref()]);
        join(
            "\n",
            [
                by.organization_name.as_deref(),
                Some(&address(by.address.as_ref())),
                Some(&numbers),
                Some(&contact),
            ],
        )
    }

    fn write_services(&self, out: &mut Writer) {
        for line in &self.case.services {
            let Service { code, modifiers, quantity, unit, start_date, end_date, .. } = line;
            let coded = join(
                "-",
                [&**code].into_iter().chain(modifiers.iter().map(|one| &**one)).map(Some),
            );
            let (count, units) =
                (quantity.unwrap_or(1), unit.unwrap_or_default().word_and_code().0);
            let amount =
                format!("{count} {}", if count == 1 { units.trim_end_matches('s') } else { units });
            let dates = join(" to ", [start_date.as_deref(), end_date.as_deref()]);
            let details = join(" · ", [self.template.describe(line), Some(&amount), Some(&dates)]);
            out.field(&format!("{} {coded}", code.system().0), &details);
        }
    }

    /// `contents` gives the title of each part that follows, and its pages.
    pub(super) fn write_cover_sheet(
        &self,
        out: &mut Writer,
        contents: &[(String, usize)],
        is_draft: bool,
    ) {
        out.title("Prior authorization cover sheet", &self.subtitle(is_draft));
        out.heading("Routing");
        out.field("To", self.payer_name);
        out.field("From", &self.requester());
        out.field("Reference", self.authorization_id);
        out.heading("Patient");
        self.write_member(out);
        out.heading("Requested services");
        self.write_services(out);
        out.heading("Contents after this sheet");
        for (title, pages) in contents {
            out.field(&format!("{pages} page{}", if *pages == 1 { "" } else { "s" }), title);
        }
        out.space(18.0);
        let notice = "These pages hold protected health information for the addressee alone. If they \
            reached you by mistake, tell the sender and destroy them.";
        out.paragraph(Style::SMALL, notice);
    }

    pub(super) fn write_form(&self, out: &mut Writer, is_draft: bool) {
        let case = self.case;
        out.title("Prior authorization request", &self.subtitle(is_draft));
        out.heading("Patient and coverage");
        self.write_member(out);
        self.write_coverage(out);
        out.heading("Providers");
        out.field("Requested by", &self.requester());
        out.field("Tax ID", case.requested_by.tax_id.as_deref().unwrap_or_default());
        for provider in &case.providers {
            let name = join(" ", [provider.first_name.as_deref(), Some(&provider.last_name)]);
            let numbers =
                numbers(Some(&provider.npi), provider.phone.as_deref(), provider.fax.as_deref());
            out.field(provider.role.label_and_code().0, &format!("{name}\n{numbers}"));
        }
        out.field("Servicing location", &location(case.locations.servicing.as_ref()));
        out.field("Referring location", &location(case.locations.referring.as_ref()));
        out.heading("Services and diagnoses");
        self.write_services(out);
        for (at, diagnosis) in case.diagnoses.iter().enumerate() {
            let text =
                join(" · ", [Some(&*diagnosis.code.dotted()), diagnosis.description.as_deref()]);
            out.field(if at == 0 { "Principal diagnosis" } else { "Other diagnosis" }, &text);
        }
        self.write_answers(out);
        if let Some(notes) = &case.notes {
            out.heading("Notes for the reviewer");
            out.paragraph(Style::BODY, notes);
        }
    }

    fn write_coverage(&self, out: &mut Writer) {
        let (patient, coverage) = (&self.case.patient, &self.case.coverage);
        out.field("Gender", patient.gender.map_or("", |gender| gender.code()));
        out.field("Record number", patient.medical_record_number.as_deref().unwrap_or_default());
        out.field(
            "Contact",
            &join("\n", [Some(&*address(patient.address.as_ref())), patient.phone.as_deref()]),
        );
        let plan = labelled("Plan", coverage.plan_id.as_deref());
        let group = labelled("Group", coverage.group_number.as_deref());
        out.field("Payer", &join(" · ", [self.payer_name, &plan, &group].map(Some)));
        if let Some(holder) = coverage.subscriber.as_ref().filter(|_| coverage.is_of_dependent()) {
            let name = format!("{} {}", &*holder.first_name, &*holder.last_name);
            let born = labelled("Born", holder.birth_date.as_deref());
            let member = labelled("Member", holder.member_id.as_deref());
            out.field("Policy holder", &join(" · ", [&*name, &born, &member].map(Some)));
            out.field(
                "Patient's relationship",
                coverage.relationship.map_or("", |one| one.codes().0),
            );
        }
    }

    fn write_answers(&self, out: &mut Writer) {
        let filled = self.template.questionnaire().fill(&self.case.questionnaire_response);
        let mut is_under_heading = false;
        for (at, item) in filled.items.iter().enumerate().filter(|(at, _)| filled.enabled[*at]) {
            let depth = filled.ancestors(at).count().saturating_sub(1);
            let is_section = item.kind == Kind::Group && item.parent.is_none();
            if item.parent.is_none() && (is_section || !is_under_heading) {
                out.heading(if is_section { item.label() } else { "Questions" });
                is_under_heading = !is_section;
            }
            match item.kind {
                _ if is_section => continue,
                Kind::Display => out.indented(depth, Style::LABEL, item.label()),
                Kind::Group => {
                    out.reserve(60.0);
                    out.indented(depth, Style::STRONG, item.label());
                }
                _ => write_answer(out, depth, item.label(), &filled.answers[at], item.required),
            }
            out.space(5.0);
        }
    }
}

fn write_answer(
    out: &mut Writer,
    depth: usize,
    question: &str,
    answers: &[Value],
    is_required: bool,
) {
    let (style, text) = match answers {
        [] if is_required => (Style::STRONG, "Required, not answered".into()),
        [] => (Style::LABEL, "Not answered".into()),
        _ => (Style::BODY, Vec::from_iter(answers.iter().map(Value::text)).join("\n")),
    };
    // The question stays with the lines that `row` keeps together.
    let lines = style.wrap(&text, WIDTH - GAP * 9.0).len().min(6) + 2;
    out.reserve(style.line_height() * lines as f32);
    out.indented(depth, Style::LABEL, question);
    out.indented(depth + 1, style, &text);
}
