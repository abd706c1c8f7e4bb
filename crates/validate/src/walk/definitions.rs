//! Rules for resources that define things, which their own definitions state only in prose.

use foldhash::HashSet;
use pasgate_fhirpath::{ErrorKind, Expression};
use pasgate_model::Node;

use super::Walker;
use crate::findings::{DEFINITION, Quoted};
use crate::primitive::is_absolute;

impl<'a> Walker<'a> {
    pub(super) fn definition(&mut self, node: Node<'a>, type_name: &str) {
        let scope = &self.run.scopes[self.scope];
        if let Some((at, url)) = node.get("url").and_then(|at| Some((at, at.as_str()?))) {
            let is_address = scope.entry.is_some_and(|entry| entry.full_url() == Some(url));
            let own_name = format!("/{type_name}/{}", node.str("id").unwrap_or_default());
            if !is_absolute(url) && !scope.is_contained {
                self.out.error(at, DEFINITION, format_args!("a canonical URL must be absolute"));
            } else if is_address && url.starts_with("http") && !url.ends_with(&own_name) {
                self.out.error(
                    at,
                    DEFINITION,
                    format_args!(
                        "a canonical URL is the fullUrl only if it ends in the resource's \
                         type and id"
                    ),
                );
            }
        }
        match type_name {
            "Questionnaire" => self.conditions(node),
            "SearchParameter" => {
                node.get("expression").into_iter().for_each(|one| self.syntax(one))
            }
            "StructureDefinition" => {
                let elements =
                    node.get("differential").into_iter().flat_map(|list| list.list("element"));
                let constraints = elements.flat_map(|element| element.list("constraint"));
                constraints
                    .filter_map(|constraint| constraint.get("expression"))
                    .for_each(|one| self.syntax(one));
            }
            _ => {}
        }
    }

    fn syntax(&mut self, expression: Node<'a>) {
        let error = expression.as_str().and_then(|source| Expression::compile(source).err());
        if let Some(error) = error.filter(|error| error.kind() == ErrorKind::Syntax) {
            self.out.error(expression, DEFINITION, format_args!("this is not FHIRPath: {error}"));
        }
    }

    fn conditions(&mut self, questionnaire: Node<'a>) {
        let items = questionnaire.get("item").into_iter().flat_map(Node::descendants);
        let items: Vec<_> = items.filter_map(|item| Some((item, item.str("linkId")?))).collect();
        let links: HashSet<_> = items.iter().map(|(_, link)| *link).collect();
        for (item, link) in items {
            for question in
                item.list("enableWhen").filter_map(|condition| condition.get("question"))
            {
                if let Some(text) =
                    question.as_str().filter(|text| *text == link || !links.contains(text))
                {
                    self.out.error(
                        question,
                        DEFINITION,
                        format_args!("{} is not the linkId of another item", Quoted(text)),
                    );
                }
            }
        }
    }
}
