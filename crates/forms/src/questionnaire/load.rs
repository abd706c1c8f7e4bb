//! Reads a Questionnaire, and refuses what could not be honoured.

use std::collections::HashMap;

use pasgate_model::Node;

use super::{AnswerCoding, Item, Kind, Questionnaire, Rule, Value};

const MIN_VALUE: &str = "http://hl7.org/fhir/StructureDefinition/minValue";
const MAX_VALUE: &str = "http://hl7.org/fhir/StructureDefinition/maxValue";
const ENABLE_WHEN_EXPRESSION: &str =
    "http://hl7.org/fhir/uv/sdc/StructureDefinition/sdc-questionnaire-enableWhenExpression";

impl Questionnaire {
    pub(crate) fn read(root: Node<'_>) -> Result<Self, String> {
        if !root.is_resource("Questionnaire") {
            return Err("resourceType must be \"Questionnaire\"".into());
        }
        let canonical = root.str("url").map(|url| match root.str("version") {
            Some(version) if !version.contains(char::is_whitespace) => format!("{url}|{version}"),
            _ => url.to_owned(),
        });
        let mut this =
            Self { canonical, items: vec![], by_link_id: HashMap::new(), evaluation_order: vec![] };
        let mut nodes = Vec::new();
        this.read_items(root, root, None, &mut nodes)?;
        for (at, node) in nodes.into_iter().enumerate() {
            let rule = Rule::read(node, &this);
            let item = &mut this.items[at];
            item.rule = rule.map_err(|why| format!("item {:?}: {why}", item.link_id))?;
        }
        this.evaluation_order = this.order()?;
        Ok(this)
    }

    fn read_items<'a>(
        &mut self,
        root: Node<'a>,
        owner: Node<'a>,
        parent: Option<usize>,
        nodes: &mut Vec<Node<'a>>,
    ) -> Result<(), String> {
        for node in owner.list("item") {
            let line = || node.document().position(node.offset()).line;
            let link_id = node.str("linkId").filter(|link_id| !link_id.trim().is_empty());
            let link_id =
                link_id.ok_or_else(|| format!("the item on line {} has no linkId", line()))?;
            let at = self.items.len();
            if self.by_link_id.insert(link_id.into(), at).is_some() {
                return Err(format!("two items have the linkId {link_id:?}"));
            }
            let item = Item::read(root, node, link_id, parent);
            self.items.push(item.map_err(|why| format!("item {link_id:?}: {why}"))?);
            nodes.push(node);
            self.read_items(root, node, Some(at), nodes)?;
        }
        Ok(())
    }

    fn order(&self) -> Result<Vec<usize>, String> {
        let mut placed = vec![false; self.items.len()];
        let mut order = Vec::new();
        while let Some(first_unplaced) = placed.iter().position(|placed| !placed) {
            let before = order.len();
            for (at, item) in self.items.iter().enumerate() {
                if !placed[at]
                    && item.rule.questions().chain(item.parent).all(|other| placed[other])
                {
                    placed[at] = true;
                    order.push(at);
                }
            }
            if order.len() == before {
                let link_id = &self.items[first_unplaced].link_id;
                return Err(format!("item {link_id:?}: its enableWhen leads into a circle"));
            }
        }
        Ok(order)
    }
}

impl Item {
    fn read(
        root: Node<'_>,
        node: Node<'_>,
        link_id: &str,
        parent: Option<usize>,
    ) -> Result<Self, String> {
        if node.extension(ENABLE_WHEN_EXPRESSION).is_some()
            || node.get("modifierExtension").is_some()
        {
            return Err(
                "enableWhenExpression and modifier extensions are not evaluated; use enableWhen"
                    .into(),
            );
        }
        let bound = |url| node.extension(url).map(|bound| Value::read(bound, "value")).transpose();
        let mut item = Self {
            link_id: link_id.into(),
            text: node.str("text").map(Into::into),
            kind: kind(node)?,
            parent,
            required: flag(node, "required")?,
            repeats: flag(node, "repeats")?,
            read_only: flag(node, "readOnly")?,
            max_length: node.get("maxLength").and_then(Node::as_u32),
            least: bound(MIN_VALUE)?,
            most: bound(MAX_VALUE)?,
            options: options(root, node)?,
            initial: Vec::new(),
            rule: Rule::default(),
        };
        let is_selected = |option: &Node<'_>| flag(*option, "initialSelected") == Ok(true);
        let initial = node.list("initial").chain(node.list("answerOption").filter(is_selected));
        let initial = initial.map(|one| Value::read(one, "value")).collect::<Result<_, _>>()?;
        item.initial = item.accept(initial).map_err(|(_, why)| format!("initial: {why}"))?;
        match item.fault(node) {
            Some(why) => Err(why.into()),
            None => Ok(item),
        }
    }

    fn fault(&self, node: Node<'_>) -> Option<&'static str> {
        let has_children = node.list("item").len() > 0;
        Some(match self.kind {
            Kind::Group if self.repeats => "a group cannot repeat, as answers merge by linkId",
            Kind::Group if !has_children => "a group needs items",
            Kind::Display if has_children || self.required => {
                "a display item takes no answer and no items"
            }
            Kind::Choice if self.options.is_empty() => "a choice needs answerOption",
            _ if self.repeats && has_children => {
                "a repeating question cannot have items, as answers merge by linkId"
            }
            _ if self.read_only
                && self.required
                && self.is_question()
                && self.initial.is_empty() =>
            {
                "a required, read-only question needs an initial value"
            }
            _ => return None,
        })
    }
}

fn flag(node: Node<'_>, name: &str) -> Result<bool, String> {
    let given = node.get(name).map_or(Some(false), Node::as_bool);
    given.ok_or(format!("{name} must be true or false"))
}

fn kind(node: Node<'_>) -> Result<Kind, String> {
    Ok(match node.str("type").ok_or("type is missing")? {
        "group" => Kind::Group,
        "display" => Kind::Display,
        "boolean" => Kind::Plain("valueBoolean"),
        "decimal" => Kind::Plain("valueDecimal"),
        "integer" => Kind::Plain("valueInteger"),
        "date" => Kind::Plain("valueDate"),
        "dateTime" => Kind::Plain("valueDateTime"),
        "time" => Kind::Plain("valueTime"),
        "string" | "text" => Kind::Plain("valueString"),
        "url" => Kind::Plain("valueUri"),
        "quantity" => Kind::Plain("valueQuantity"),
        "choice" => Kind::Choice,
        "open-choice" => Kind::OpenChoice,
        "attachment" | "reference" => {
            return Err(
                "ask for documents in the template's \"documents\", not in a question".into()
            );
        }
        other => return Err(format!("{other:?} is not an item type of FHIR R4")),
    })
}

fn options(root: Node<'_>, node: Node<'_>) -> Result<Vec<Value>, String> {
    let Some(reference) = node.str("answerValueSet") else {
        return node.list("answerOption").map(|option| Value::read(option, "value")).collect();
    };
    let id = reference.strip_prefix('#');
    let set = root.list("contained").find(|set| id.is_some() && set.str("id") == id);
    let set =
        set.ok_or(format!("the ValueSet {reference} must be contained in the Questionnaire"))?;
    let coding = |concept: Node<'_>, holder: Node<'_>| {
        let system = holder.str("system").map(Into::into);
        let (code, display) = (concept.str("code")?.into(), concept.str("display").map(Into::into));
        Some(Value::Coding(AnswerCoding { system, code, display }))
    };
    if let Some(expansion) = set.get("expansion") {
        return Ok(expansion.descendants().filter_map(|one| coding(one, one)).collect());
    }
    let mut codings = Vec::new();
    for include in set.list("compose").flat_map(|compose| compose.list("include")) {
        if include.get("concept").is_none() || set.at(&["compose", "exclude"]).is_some() {
            return Err(format!(
                "the ValueSet {reference} must list its codes, or have an expansion"
            ));
        }
        codings.extend(include.list("concept").filter_map(|concept| coding(concept, include)));
    }
    Ok(codings)
}
