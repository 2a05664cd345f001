//! Words the reasons why a loop can't be parallel.

use co_mir::{Function, Program, Root};
use co_syntax::{Diagnostic, Label, Sources, Span};

use super::conflicts::{Cause, Conflict};
use super::footprint::{Access, Footprint, Kind, Offence, Site};
use super::memory::{Path, Step};
use super::paths::{name_of, type_at, types_along};

pub struct Wording<'a> {
    pub program: &'a Program,
    pub function: &'a Function,
    pub footprint: &'a Footprint,
    pub sources: &'a Sources,
}

const REDUCTIONS: &str = "`+=`, `*=`, `&=`, `|=`, `^=`, `v = min(v, e)` or `v = max(v, e)`";

impl Wording<'_> {
    /// The positions in the user's code on the way to a statement, from the loop inwards, each with its function's name.
    fn trail(&self, site: Site) -> Vec<(Span, &str)> {
        let contexts = &self.footprint.contexts;
        let sites = std::iter::successors(Some(site), |site| contexts[site.context].caller);
        let named = sites.map(|site| (site.span, &self.program.functions[contexts[site.context].function].header));
        let mut trail: Vec<_> =
            named.filter(|(_, header)| !header.in_library).map(|(span, header)| (span, &header.name[..])).collect();
        trail.reverse();
        trail
    }

    /// Marks a statement, and the calls that lead to it. The first place that is marked becomes the error's own.
    fn mark(&self, error: Option<Diagnostic>, title: &str, site: Site, words: &str) -> Diagnostic {
        let trail = self.trail(site);
        let callees = trail.iter().skip(1).map(|(_, name)| format!("in this call of `{name}`"));
        let mut labels = trail.iter().map(|step| step.0).zip(callees.chain([words.into()]));
        let error = error.unwrap_or_else(|| {
            let (span, label) = labels.next().unwrap_or((site.span, words.into()));
            Diagnostic::error(span, title).label(label)
        });
        labels.fold(error, |mut error, (span, label)| {
            let known = [&mut error.primary].into_iter().chain(&mut error.related).find(|known| known.span == span);
            if let Some(known) = known {
                known.message += &if known.message == label { String::new() } else { format!(", and {label}") };
            } else {
                error.related.push(Label { span, message: label });
            }
            error
        })
    }

    fn name(&self, path: &Path) -> String {
        name_of(self.program, self.function, path, self.sources)
    }

    fn is_librarys(&self, path: &Path) -> bool {
        matches!(path.root, Root::Global(id) if self.sources.in_library(self.program.globals[id].span))
    }

    /// The name of the first of the library's types on the way, such as `Map`.
    fn container(&self, path: &Path) -> Option<String> {
        let (types, along) = (&self.program.types, types_along(self.program, self.function, path)?);
        let declared = along.iter().filter_map(|&ty| types.declared(types.base(ty))).find(|it| it.in_library)?;
        declared.name.split('<').next().map(Into::into)
    }

    pub fn offence(&self, offence: &Offence, site: Site) -> Diagnostic {
        match offence {
            Offence::InputOrOutput => self
                .mark(
                    None,
                    "the iterations of a parallel loop can't do input or output",
                    site,
                    "their order would show here",
                )
                .hint("put the results in an array, and read or print in a plain loop before or after this one"),
            Offence::SharedList(path) => {
                let title = format!("a parallel loop can't use the `@List` in `{}`", self.name(path));
                self.mark(None, &title, site, "even reading it changes what all its copies share")
                    .hint("take a snapshot before the loop, as in `items = *list`, and use that")
            }
        }
    }

    pub fn conflict(&self, Conflict { cause, write, other }: &Conflict) -> Diagnostic {
        let (types, name) = (&self.program.types, self.name(&write.path));
        let is_number = type_at(self.program, self.function, &write.path).is_some_and(|ty| types.is_number(ty));
        let along = types_along(self.program, self.function, &write.path).unwrap_or_default();
        let container = self.container(&write.path).unwrap_or_default();
        let has_subscript =
            |access: &Access| matches!(access.path.steps.last(), Some(Step::Element(regions)) if !regions.is_empty());
        let (title, hint): (String, String) = match cause {
            _ if self.is_librarys(&write.path) && name.starts_with("random") => (
                "the iterations of a parallel loop can't share the random generator".into(),
                "give each its own, as in `rng = rand.Generator(seed, stream = i)`".into(),
            ),
            _ if self.is_librarys(&write.path) && name.starts_with('@') => (
                "two iterations may change a map that lists share".into(),
                "loop over the map itself, as `keys()` and `values()` may move its entries".into(),
            ),
            _ if self.is_librarys(&write.path) => return self.offence(&Offence::InputOrOutput, write.site),
            _ if along.iter().any(|&ty| types.is_own_function(ty)) && *cause != Cause::Borrowed => (
                format!("two iterations may both call `{name}`, which changes what it owns"),
                "give each iteration a closure of its own, or work the value out from the counter".into(),
            ),
            _ if container == "List" => (
                format!("two iterations may both write to the list `{name}`, which may have to copy its elements"),
                "loop over the elements with `for parallel i, &x`, or pass the list to a function that takes a `mut&[T]`".into(),
            ),
            Cause::Shared | Cause::Subscripts if ["Map", "Set"].contains(&&container[..]) => (
                format!("two iterations may both change `{name}`"),
                "an iteration may search a map or loop over it. Call `keys()` or `values()` before the loop, and add entries after it".into(),
            ),
            Cause::Shared if write.kind == Kind::Resize => (
                format!("two iterations may both resize or replace `{name}`"),
                "give it its size before the loop, and write to each iteration's own element; or declare it inside the loop".into(),
            ),
            Cause::Shared if is_number => (
                format!("one iteration may write to `{name}` while another uses it"),
                format!("declare it inside the loop with `var`, or make it a reduction, which only the loop itself updates, by one of {REDUCTIONS}"),
            ),
            Cause::Shared => (
                format!("one iteration may write to `{name}` while another uses it"),
                "declare it inside the loop with `var`, or give each iteration an element of an array".into(),
            ),
            Cause::Borrowed => (
                format!("two iterations may write to the same place through views in `{name}`"),
                "what a view in an element points at is not the element's own: loop over the `chunks` or the rows of its source".into(),
            ),
            Cause::Subscripts if write.kind == Kind::Grow => (
                format!("two iterations may grow slices of `{name}` into the same elements"),
                "a slice can grow to the end of its source: assign to elements, or declare the buffer inside the loop".into(),
            ),
            Cause::Subscripts if !other.kind.writes() && has_subscript(write) && other.path != write.path => (
                format!("one iteration may write to an element of `{name}` that another reads"),
                "read from one array and write to another, and swap the two between steps".into(),
            ),
            Cause::Subscripts => (
                format!("two iterations may use the same element of `{name}`, and one of them writes to it"),
                "index by the loop's counter, as in `a[i]`, or `a[i * n + j]` for `j` in `0..n`. If you know that the indices differ, `unsafe` vouches for that".into(),
            ),
            Cause::UnknownOverlap => (
                format!("can't tell whether one iteration writes to a part of `{name}` that another reaches through `{}`", self.name(&other.path)),
                "write to a new array that this function declares, or take the views that the loop needs before it".into(),
            ),
        };
        let verb = |access: &Access| match access.kind {
            Kind::Read | Kind::Copy => "reads",
            Kind::Write => "writes",
            Kind::Resize => "resizes or replaces it",
            Kind::Grow => "grows a slice",
        };
        let error = self.mark(None, &title, write.site, &format!("one iteration {} here", verb(write)));
        let words = if verb(other) == verb(write) && self.trail(other.site) == self.trail(write.site) {
            "so does another".into()
        } else {
            format!("another {} here", verb(other))
        };
        self.mark(Some(error), &title, other.site, &words).hint(hint)
    }
}
