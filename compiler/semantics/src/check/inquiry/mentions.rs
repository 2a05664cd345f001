//! Every place where the program has one name, from one check of all its code.

use std::collections::BTreeMap;

use co_syntax::ast::ItemKind;
use co_syntax::{Sources, Span, Symbol};

use super::Inquiry;
use crate::check::Checker;
use crate::{Mention, Packages, Question, Topic};

/// In the order of the text. Code that the checker does not get to, as in an arm that a `const if` leaves out, has none.
pub fn mentions(packages: &Packages, sources: &Sources, name: Symbol) -> Vec<Mention> {
    let mut checker = Checker::new(packages, sources);
    checker.collect_definitions();
    let all = packages.all.iter().flat_map(|package| &package.files).flat_map(|file| &file.items);
    let items: Vec<_> = all.filter(|item| !sources.in_library(item.span)).collect();
    let Some(&first) = items.first() else { return Vec::new() };
    let nowhere = Span { start: u32::MAX, end: u32::MAX, ..first.span };
    let question = Question { span: nowhere, name: Some(name), topic: Topic::Mentions };
    checker.inquiry = Some(Box::new(Inquiry::new(question, first)));
    // One pass over the globals serves all statements.
    let mut has_seen_globals = false;
    for item in items {
        if !matches!(item.kind, ItemKind::Statement(_)) || !std::mem::replace(&mut has_seen_globals, true) {
            checker.note_declarations(item);
            checker.check_with_stand_ins(item);
        }
        if let ItemKind::Test(test) = &item.kind {
            checker.test_function(test);
        }
    }
    checker.request_user_code();
    while let Some(instance) = checker.unchecked.pop_front() {
        if !checker.functions[instance].header.in_library {
            checker.limits.begin_function();
            checker.check_instance(instance);
        }
    }

    let (inquiry, mut found) = (checker.inquiry.take().expect("it was set above"), BTreeMap::new());
    // The names that the checker makes up have the span of other text.
    let is_written = |span: Span| !sources.in_library(span) && Symbol::name(sources.text(span)) == name;
    for &(span, ref finding) in inquiry.mentions.iter().filter(|mention| is_written(mention.0)) {
        let description = checker.describe_finding(finding, &inquiry);
        let mention = found.entry(span).or_insert(Mention { span, role: description.role, declarations: Vec::new() });
        mention.declarations.extend(description.place.filter(|place| !mention.declarations.contains(place)));
    }
    found.into_values().collect()
}
