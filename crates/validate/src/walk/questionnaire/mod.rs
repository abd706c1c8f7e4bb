//! A QuestionnaireResponse against its Questionnaire, where that is at hand.

mod answer;
mod enabled;

use foldhash::HashMap;
use pasgate_model::Node;

use self::enabled::Answers;
use super::{Walker, resolve};
use crate::findings::{ANSWER, Findings, Quoted};
use crate::run::Run;
use crate::table::{CORE, unversioned};

/// A request can bring its own Questionnaire, and the work is the product of the two sizes.
/// This is about ten times what a form of 1,000 questions takes.
const STEPS: usize = 3_000_000;

impl<'a> Walker<'a> {
    pub(super) fn check_answers(&mut self) {
        let run = &self.run;
        let of_type = |name| {
            run.scopes
                .iter()
                .enumerate()
                .filter(move |(_, scope)| run.type_name(scope.item.ty) == name)
        };
        let (mut in_document, mut steps_left) = (None, STEPS);
        for (at, scope) in of_type("QuestionnaireResponse") {
            let response = scope.item.node;
            let Some(url) = response.str("questionnaire") else { continue };
            let in_document: &HashMap<_, _> = in_document.get_or_insert_with(|| {
                let questionnaires = of_type("Questionnaire").map(|(_, scope)| scope.item.node);
                questionnaires.filter_map(|one| Some((one.str("url")?, one))).collect()
            });
            let questionnaire = in_document.get(unversioned(url)).copied();
            let questionnaire = questionnaire
                .or_else(|| resolve(run, at, url).resource())
                .or_else(|| run.catalog.questionnaire(url));
            let Some(questionnaire) =
                questionnaire.filter(|found| found.is_resource("Questionnaire"))
            else {
                self.out.unchecked(
                    response,
                    format_args!(
                        "the answers are not checked: the Questionnaire {} is not at hand",
                        Quoted(url)
                    ),
                );
                continue;
            };
            let is_final = matches!(response.str("status"), Some("completed" | "amended"));
            let mut form = Form {
                run,
                out: &mut self.out,
                questionnaire,
                is_final,
                answers: Answers::new(response),
                steps_left,
            };
            form.items(questionnaire, response);
            steps_left = form.steps_left;
            if steps_left == 0 {
                return self.out.unchecked(
                    response,
                    format_args!(
                        "not all answers are checked: there are too many for this Questionnaire"
                    ),
                );
            }
        }
    }
}

struct Form<'f, 'a> {
    run: &'f Run<'a>,
    out: &'f mut Findings,
    questionnaire: Node<'a>,
    /// Until then, required questions may be left open.
    is_final: bool,
    answers: Answers<'a>,
    steps_left: usize,
}

impl<'a> Form<'_, 'a> {
    /// Pays for reading a part of the Questionnaire, and tells whether that was still possible.
    fn afford(&mut self, part: Node<'a>, extra: usize) -> bool {
        self.steps_left = self.steps_left.saturating_sub(part.raw().len() / 16 + extra);
        self.steps_left > 0
    }

    /// Checks the items of a response, of an item or of an answer against those of a question.
    fn items(&mut self, question: Node<'a>, holder: Node<'a>) {
        if !self.afford(question, 1) {
            return;
        }
        let questions: Vec<_> = question.list("item").collect();
        let positions: HashMap<_, _> = questions
            .iter()
            .enumerate()
            .filter_map(|(at, question)| Some((question.str("linkId")?, at)))
            .collect();
        let mut given = vec![Vec::new(); questions.len()];
        let mut last = 0;
        for (item, link) in holder.list("item").filter_map(|item| Some((item, item.str("linkId")?)))
        {
            let Some(&at) = positions.get(link) else {
                self.out.error(
                    item,
                    ANSWER,
                    format_args!(
                        "the Questionnaire has no item {} at this level: correct the linkId \
                         or move the item",
                        Quoted(link)
                    ),
                );
                continue;
            };
            if at < last {
                self.out.error(
                    item,
                    ANSWER,
                    format_args!(
                        "the item {} is out of order: follow the order of the Questionnaire",
                        Quoted(link)
                    ),
                );
            }
            last = at;
            given[at].push(item);
        }
        for (question, items) in questions.into_iter().zip(given) {
            self.question(question, &items, holder);
        }
    }

    fn question(&mut self, question: Node<'a>, items: &[Node<'a>], holder: Node<'a>) {
        let link = Quoted(question.str("linkId").unwrap_or_default());
        let is_enabled = self.answers.enable(question, holder);
        let is_demanded = self.is_final && is_enabled == Some(true) && is_set(question, "required");
        let is_group = question.str("type") == Some("group");
        match items {
            [] if is_demanded => {
                self.out.error(holder, ANSWER, format_args!("the item {link} is required: add it"))
            }
            [_, second, ..] if !is_set(question, "repeats") => {
                self.out.error(
                    *second,
                    ANSWER,
                    format_args!("the item {link} may occur once: remove the others"),
                );
            }
            _ => {}
        }
        for &item in items {
            if !self.afford(question, 1) {
                return;
            }
            let has_content = item.get(if is_group { "item" } else { "answer" }).is_some();
            if is_demanded && !has_content && question.str("type") != Some("display") {
                self.out.error(
                    item,
                    ANSWER,
                    format_args!("the item {link} is required: answer it"),
                );
            } else if is_enabled == Some(false) && has_content {
                self.out.error(
                    item,
                    ANSWER,
                    format_args!("the other answers do not enable the item {link}: remove it"),
                );
            }
            if item
                .str("text")
                .zip(question.str("text"))
                .is_some_and(|(given, asked)| given != asked)
            {
                self.out.error(
                    item,
                    ANSWER,
                    format_args!(
                        "the text of the item {link} differs from the Questionnaire's: copy \
                         it or leave it out"
                    ),
                );
            }
            self.item(question, item, is_group);
        }
    }

    fn item(&mut self, question: Node<'a>, item: Node<'a>, is_group: bool) {
        let count = item.list("answer").len() as u32;
        let limit = |name| setting(question, name).and_then(Node::as_u32);
        let most = match question.str("type") {
            Some("group" | "display") => 0,
            _ if is_set(question, "repeats") => {
                limit("questionnaire-maxOccurs").unwrap_or(u32::MAX)
            }
            _ => 1,
        };
        let least =
            limit("questionnaire-minOccurs").filter(|_| self.is_final && !is_group).unwrap_or(0);
        if count > most {
            self.out.error(
                item,
                ANSWER,
                format_args!("this item takes at most {most} answers, not {count}"),
            );
        } else if count < least {
            self.out.error(
                item,
                ANSWER,
                format_args!("this item takes at least {least} answers, not {count}"),
            );
        }
        if is_group {
            return self.items(question, item);
        }
        if item.get("item").is_some() {
            self.out.error(
                item,
                ANSWER,
                format_args!("only a group holds items itself: put them inside the answer"),
            );
        }
        for answer in item.list("answer") {
            self.answer(question, answer, count);
            self.items(question, answer);
        }
    }
}

fn is_set(question: Node<'_>, flag: &str) -> bool {
    question.get(flag).and_then(Node::as_bool) == Some(true)
}

/// The values of one of R4's extensions.
fn settings<'a>(question: Node<'a>, name: &str) -> impl Iterator<Item = Node<'a>> {
    let is_named = move |extension: &Node<'_>| {
        extension.str("url").and_then(|url| url.strip_prefix(CORE)) == Some(name)
    };
    question.list("extension").filter(is_named).filter_map(|extension| extension.choice("value"))
}

fn setting<'a>(question: Node<'a>, name: &str) -> Option<Node<'a>> {
    settings(question, name).next()
}

/// Whether two answers are the same; for Codings, by system and code.
fn is_same(a: Node<'_>, b: Node<'_>) -> bool {
    match (a.str("code"), a.as_f64().zip(b.as_f64())) {
        (Some(code), _) if a.get("value").is_none() => {
            b.str("code") == Some(code) && a.str("system") == b.str("system")
        }
        (_, Some((a, b))) => a == b,
        _ => {
            a.same_content(b)
                || a.str("reference").is_some_and(|text| b.str("reference") == Some(text))
        }
    }
}
