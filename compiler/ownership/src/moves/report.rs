//! Finds the moves behind each use of an owner that may be empty, and words the error.
//!
//! A move is blamed once, for the first use that it reaches. A move that is itself in error is never blamed.

use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Access, BlockId, Function, Place, Projection};
use co_syntax::{Diagnostic, Sources, Span};
use index_vec::{IndexVec, index_vec};
use rustc_hash::{FxHashMap, FxHashSet};

use super::events::{Effect, Event};
use super::fragments::{Fragment, Fragments};

/// Each error may search the whole function. To stay linear, a function's report ends once the searches have visited
/// this many blocks for each one that it has, and `FREE_VISITS` more.
const VISITS_PER_BLOCK: usize = 4;
const FREE_VISITS: usize = 100_000;
const MOVES_PER_ERROR: usize = 4;

pub struct Reporter<'a> {
    sources: &'a Sources,
    diagnostics: &'a mut Vec<Diagnostic>,
    /// The place of each error and of the use that it is about, as the instances of a generic function repeat them.
    reported: FxHashSet<(Span, Span)>,
}

impl<'a> Reporter<'a> {
    pub fn new(sources: &'a Sources, diagnostics: &'a mut Vec<Diagnostic>) -> Self {
        Reporter { sources, diagnostics, reported: FxHashSet::default() }
    }

    pub fn check(&mut self, function: &Function, types: &Types, fragments: &Fragments, events: &[Event]) {
        let is_suspect =
            |event: &Event| event.before.may_be_empty && matches!(event.effect, Effect::Use(_) | Effect::Move);
        let mut search = None;
        for (index, event) in events.iter().enumerate().filter(|(_, event)| is_suspect(event)) {
            let search = search.get_or_insert_with(|| Search::new(function, events));
            let causes = search.causes(index);
            if causes.is_empty() {
                continue;
            }
            let diagnostic = self.describe(function, types, fragments, event, &causes);
            let used_at = diagnostic.primary.span;
            let diagnostic = match function.header.requested_at {
                Some(call) if function.header.in_library => {
                    diagnostic.moved_to(call, format!("in this use of `{}`", function.header.name))
                }
                Some(call) => diagnostic.related(call, format!("in `{}`, as used here", function.header.name)),
                None => diagnostic,
            };
            if self.reported.insert((diagnostic.primary.span, used_at)) {
                self.diagnostics.push(diagnostic);
            }
            if search.searched.len() > FREE_VISITS + VISITS_PER_BLOCK * function.blocks.len() {
                break;
            }
        }
    }

    /// A part of a local as source would spell it, and its type.
    fn spell(&self, function: &Function, types: &Types, place: &Place) -> (String, Type) {
        let owner = &function.locals[place.root_local().expect("a fragment lies in a local")];
        let name = owner.name.map_or(self.sources.text(owner.span), |name| name.as_str());
        let steps = place.projections.iter().enumerate();
        steps.fold((name.into(), owner.ty), |(name, ty), (depth, step)| {
            let name = match (step, types.kind(ty)) {
                (&Projection::Field(index), TypeKind::Struct(fields)) => format!("{name}.{}", fields[index].name),
                (Projection::Field(index), _) => format!("{name}[{index}]"),
                (Projection::Payload(_), _) if types.payload(ty).is_some() => format!("{name}!"),
                (&Projection::Payload(index), TypeKind::Sum(sum)) => format!("{name}.{}", sum.payloads[index].name),
                _ if depth + 1 == place.projections.len() => format!("*{name}"),
                _ => name,
            };
            (name, step.apply(ty, types).expect("a projection fits its base"))
        })
    }

    fn describe(
        &self,
        function: &Function,
        types: &Types,
        fragments: &Fragments,
        used: &Event,
        causes: &[Cause],
    ) -> Diagnostic {
        let owner = fragments.owner(used.fragment);
        let (whole, _) = self.spell(function, types, &owner.into());
        let (name, _) = self.spell(function, types, fragments.place(used.subject));
        let (moved, ty) = self.spell(function, types, fragments.place(causes[0].event.subject));
        let span_of = |event: &Event| match fragments.place(event.subject).as_local() {
            Some(_) => self.mention(event.location.span(function), &whole),
            None => event.location.span(function),
        };
        let (used_at, what) = (span_of(used), if moved == name { "it".into() } else { format!("`{moved}`") });
        let mut diagnostic = Diagnostic::error(used_at, format!("`{name}` is used after {what} was moved"))
            .label(format!("{} here, after the move", verb(used.effect)));
        for cause in causes.iter().take(MOVES_PER_ERROR) {
            let label = match (cause.in_earlier_iteration, used.before.may_be_full) {
                (true, _) => "moved here, in an earlier iteration of the loop",
                (false, true) => "moved here, on this path only",
                (false, false) => "moved here",
            };
            let moved_at = span_of(cause.event);
            diagnostic = if moved_at == used_at && cause.in_earlier_iteration {
                diagnostic.label(label)
            } else {
                diagnostic.related(moved_at, label)
            };
        }
        let declared = format!("`{moved}` is of type `{}`, which is moved and not copied", types.name(ty));
        diagnostic.related(function.locals[owner].span, declared).hint(Self::hint(ty, types, &moved, &causes[0]))
    }

    fn hint(ty: Type, types: &Types, name: &str, cause: &Cause) -> String {
        let surely_clones =
            !types.owns_any(ty, |part| types.drop_method(part).is_some() || types.is_own_function(part));
        let clone = if surely_clones { format!(", move `{name}.clone()` instead") } else { String::new() };
        let when = if cause.in_earlier_iteration { "before the next iteration" } else { "before this use" };
        format!("lend it with `&{name}`{clone}, or assign `{name}` again {when}")
    }

    /// A statement's span may be a whole call. If the name stands in it just once, that is the better place.
    fn mention(&self, span: Span, name: &str) -> Span {
        let text = self.sources.text(span);
        let in_word = |letter: char| letter.is_alphanumeric() || letter == '_';
        let mut mentions = text.match_indices(name).map(|(offset, _)| offset).filter(|&offset| {
            let (before, after) = (&text[..offset], &text[offset + name.len()..]);
            !before.ends_with(in_word) && !before.ends_with('.') && !after.starts_with(in_word)
        });
        match (mentions.next(), mentions.next()) {
            (Some(offset), None) => {
                let start = span.start + offset as u32;
                Span { start, end: start + name.len() as u32, ..span }
            }
            _ => span,
        }
    }
}

fn verb(effect: Effect) -> &'static str {
    match effect {
        Effect::Move => "moved again",
        Effect::Use(Access::Borrow) => "borrowed",
        Effect::Use(Access::Write | Access::Modify | Access::Discard) => "changed",
        Effect::Use(Access::Read | Access::Move) | Effect::Fill | Effect::Drop | Effect::Clear => "used",
    }
}

struct Cause<'a> {
    event: &'a Event,
    in_earlier_iteration: bool,
}

/// Walks back from uses to the moves that reach them.
struct Search<'a> {
    events: &'a [Event],
    predecessors: IndexVec<BlockId, Vec<BlockId>>,
    /// Each reachable block's position in reverse postorder.
    ranks: IndexVec<BlockId, Option<usize>>,
    /// The indices of the events that fill or empty an owner in a block, in order.
    changes: FxHashMap<(Fragment, BlockId), Vec<usize>>,
    /// The blocks whose predecessors have been searched for an owner. What lies behind them has been blamed.
    searched: FxHashSet<(Fragment, BlockId)>,
    blamed: FxHashSet<usize>,
}

impl<'a> Search<'a> {
    fn new(function: &Function, events: &'a [Event]) -> Self {
        let mut ranks = index_vec![None; function.blocks.len()];
        for (rank, block) in function.reverse_postorder().into_iter().enumerate() {
            ranks[block] = Some(rank);
        }
        let mut changes: FxHashMap<_, Vec<usize>> = FxHashMap::default();
        for (index, event) in events.iter().enumerate().filter(|(_, event)| event.effect.leaves_value().is_some()) {
            changes.entry((event.fragment, event.location.block)).or_default().push(index);
        }
        let (searched, blamed) = Default::default();
        Search { events, predecessors: function.predecessors(), ranks, changes, searched, blamed }
    }

    /// The moves that reach the event at index `used` and have not been blamed yet, in the order of the source.
    fn causes(&mut self, used: usize) -> Vec<Cause<'a>> {
        let Event { fragment: owner, location, .. } = self.events[used];
        let mut found = Vec::new();
        // Paths within one iteration come first, so that a move is put in an earlier iteration only if nothing else
        // explains it.
        let (mut this_iteration, mut earlier_iteration) = (vec![(location.block, used)], Vec::new());
        for in_earlier_iteration in [false, true] {
            while let Some((block, before)) = this_iteration.pop() {
                if let Some(change) = self.last_change(owner, block, before) {
                    if self.events[change].effect == Effect::Move && self.blamed.insert(change) {
                        found.push((change, in_earlier_iteration));
                    }
                } else if self.searched.insert((owner, block)) {
                    for &predecessor in self.predecessors[block].iter().filter(|&&from| self.ranks[from].is_some()) {
                        let loops_back = !in_earlier_iteration && self.ranks[predecessor] >= self.ranks[block];
                        if loops_back { &mut earlier_iteration } else { &mut this_iteration }
                            .push((predecessor, usize::MAX));
                    }
                }
            }
            this_iteration.append(&mut earlier_iteration);
        }
        self.blamed.insert(used);
        found.sort_unstable();
        found
            .into_iter()
            .map(|(index, in_earlier_iteration)| Cause { event: &self.events[index], in_earlier_iteration })
            .collect()
    }

    fn last_change(&self, owner: Fragment, block: BlockId, before: usize) -> Option<usize> {
        let changes = self.changes.get(&(owner, block))?;
        changes[..changes.partition_point(|&change| change < before)].last().copied()
    }
}
