//! Refuses the types that can own themselves through an `@List`, since counting would never free such a cycle.
//!
//! References, views and plain closures own nothing, so no cycle passes through them.

use co_syntax::{Diagnostic, Span};
use rustc_hash::FxHashSet;

use crate::check::Checker;
use crate::types::Type;

/// Beside the field that is blamed.
const SHOWN_LINKS: usize = 4;

/// A field, in one of the program's structs or enums, that lies on a cycle.
struct Link {
    owner: Type,
    ty: Type,
    span: Span,
    is_generic: bool,
}

impl Checker<'_> {
    /// Runs when all types are complete.
    pub(in crate::check) fn check_shared_cycles(&mut self) {
        let (mut errors, mut blamed) = (Vec::new(), FxHashSet::default());
        for list in self.all_types().filter(|&ty| self.types.base(ty) == ty) {
            if !self.shared_list_element(list).is_some_and(|element| self.owns(element, list)) {
                continue;
            }
            let mut links = self.links_around(list);
            // A generic struct is not at fault for its arguments.
            links.sort_by_key(|link| (link.is_generic, !self.spells(link.ty, list), link.span));
            let Some(first) = links.first().filter(|first| !blamed.contains(&first.span)) else { continue };
            let title = format!("{} can reach itself through {}", self.quoted(first.owner), self.quoted(list));
            let mut error = Diagnostic::error(first.span, title)
                .label("lists that hold each other in a cycle would never be freed")
                .hint(
                    "use a `List` or a `[T]`, which make no cycles, or keep the values in one array and hold indices",
                );
            let mut shown = FxHashSet::from_iter([first.span]);
            for link in links.iter().filter(|link| shown.insert(link.span)).take(SHOWN_LINKS) {
                error = error.related(link.span, format!("the cycle passes through {}", self.quoted(link.owner)));
            }
            blamed.insert(first.span);
            errors.push(error);
        }
        self.diagnostics.extend(errors);
    }

    fn all_types(&self) -> impl Iterator<Item = Type> + use<> {
        (0..self.types.next_id().index()).map(Type::new)
    }

    fn owns(&self, whole: Type, part: Type) -> bool {
        self.types.owns_any(whole, |own| self.types.base(own) == part)
    }

    fn spells(&self, written: Type, wanted: Type) -> bool {
        written == wanted || self.spelled_parts(written).into_iter().any(|part| self.spells(part, wanted))
    }

    fn links_around(&self, list: Type) -> Vec<Link> {
        let mut links = Vec::new();
        for owner in self.all_types().filter(|&ty| !self.is_library_type(ty)) {
            let Some(nominal) = self.nominal(owner).filter(|_| self.owns(list, owner)) else { continue };
            let syntax = self.definitions.types[nominal.definition].syntax;
            let is_generic = !syntax.generics.is_empty();
            let onward =
                self.types.inline_parts(owner).zip(syntax.definition.fields()).filter(|&(ty, _)| self.owns(ty, list));
            links.extend(onward.map(|(ty, field)| Link { owner, ty, span: field.ty.span, is_generic }));
        }
        links
    }
}
