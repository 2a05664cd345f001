//! The loop optimizer. It raises a loop and all that is inside it to a *nest*, moves the nest's checks into one guard,
//! reorders it as its dependences allow, and lowers it again beside the original.

mod cost;
mod dataflow;
mod dependence;
mod guard;
mod ir;
mod liveness;
mod lower;
mod print;
mod raise;
mod schedule;
pub mod sets;
mod simplify;
mod strides;
mod transform;
mod verify;
mod walk;

use co_mir::analysis::LoopId;
use co_mir::listing::{Line, text_of};
use co_mir::{BlockId, CpuLevel, Function, Printer, Processor, Unrolling, Version};
use co_syntax::{Sources, Span};

pub use self::ir::intern_types;
use self::ir::{Kind, Nest};
use self::lower::Guarded;
pub use self::schedule::FUSE;
use self::schedule::{PASSES, Target};
use crate::Settings;
use crate::analysis::ranges::{Analysis, Gaps};
use crate::outline::Region;
use crate::report::{NestListing, Obstacle, Remark, Verdict};

const RAISE: &str = "raise";
const HOIST_CHECKS: &str = "hoist-checks";

/// In the order in which they run.
pub fn pass_names() -> impl Iterator<Item = &'static str> {
    [RAISE, HOIST_CHECKS].into_iter().chain(PASSES.iter().flat_map(|pass| pass.0).copied())
}

/// What became of one function's loops.
pub struct Outcome {
    pub function: Function,
    /// For each bounds check in a loop, by its position in the function.
    pub verdicts: Vec<(usize, Verdict)>,
    pub remarks: Vec<(Span, Remark)>,
    pub listings: Vec<NestListing>,
    /// The parts of `function` that are to be outlined.
    pub regions: Vec<Region>,
    /// The sequences in which loops were fused.
    pub fused: Vec<Span>,
}

struct Optimizer<'s, 'a> {
    analysis: Analysis<'a>,
    gaps: &'s [Gaps],
    settings: &'s Settings<'s>,
    sources: &'s Sources,
    outcome: Outcome,
}

/// `gaps` has an entry for each bounds check. An error is a flaw in a nest.
pub fn optimize(analysis: Analysis, gaps: &[Gaps], settings: &Settings, sources: &Sources) -> Result<Outcome, String> {
    let outcome = Outcome {
        function: analysis.function.clone(),
        verdicts: Vec::new(),
        remarks: Vec::new(),
        listings: Vec::new(),
        regions: Vec::new(),
        fused: Vec::new(),
    };
    let loops = &analysis.flow.loops;
    // Inner loops and later ones have lower ids.
    let mut pending: Vec<_> =
        loops.indices().filter(|&id| loops[id].parent.is_none() && settings.passes.runs(RAISE)).collect();
    let mut optimizer = Optimizer { analysis, gaps, settings, sources, outcome };
    while let Some(id) = pending.pop() {
        if !optimizer.take_as_nest(id)? {
            let mut children = optimizer.analysis.flow.loops[id].children.clone();
            children.sort_unstable();
            pending.extend(children);
        }
    }
    Ok(optimizer.outcome)
}

impl<'a> Optimizer<'_, 'a> {
    /// Returns whether that has dealt with the loops inside it too.
    fn take_as_nest(&mut self, id: LoopId) -> Result<bool, String> {
        let (flow, function) = (&self.analysis.flow, self.analysis.function);
        let natural = &flow.loops[id];
        let (header, is_deep) = (natural.header, !natural.children.is_empty());
        if function.blocks[header].heads_loop.as_ref().is_some_and(|it| it.version == Version::Fallback) {
            return Ok(false);
        }
        let is_small =
            natural.blocks.iter().map(|&block| function.blocks[block].size()).sum::<usize>() <= cost::NEST_SIZE_LIMIT;
        let entry = natural.entry.filter(|&entry| is_small && flow.innermost[entry] == natural.parent);
        let is_sequence = function.blocks[header].heads_loop.as_ref().is_some_and(|it| it.version == Version::Sequence);
        let obstacle = if is_deep { Obstacle::OuterLoop } else { Obstacle::LargeLoop };
        self.outcome.verdicts.extend(
            self.analysis
                .checks_in(id)
                .filter(|&check| !self.is_hoisted(check))
                .map(|check| (check, Verdict::Kept(Some(obstacle))))
                .collect::<Vec<_>>(),
        );
        let Some(entry) = entry else { return Ok(false) };

        let raise::Raised { mut nest, has_new_trip_count, rolled } = raise::raise(&mut self.analysis, id, self.gaps);
        self.edit_loops(rolled, |source| source.unrolling = Unrolling::Unwanted);
        if is_deep && !is_worth_taking_whole(&nest) {
            return Ok(false);
        }
        self.finish_pass(&nest, &[RAISE])?;
        let raised = nest.clone();
        let mut hoisting = self.hoist_checks(&mut nest, false);
        // An output is seldom as long as the input that is filtered into it, and on vectors its check costs nothing.
        if !is_deep && !hoisting.is_tight && self.packs(&nest) {
            let mut checked = raised;
            let tight = self.hoist_checks(&mut checked, true);
            if self.packs(&checked) {
                (nest, hoisting) = (checked, tight);
            }
        }
        if hoisting.keeps_inner_check {
            return Ok(false);
        }
        self.finish_pass(&nest, &[HOIST_CHECKS])?;
        let is_guarded = hoisting.is_any || has_new_trip_count;
        let plain = (self.settings.copies_nests && is_deep && !function.header.in_library).then(|| nest.clone());
        let is_transformed = self.transform(&mut nest, self.settings.processor, is_guarded)?;
        let plain = plain.filter(|_| has_hot_part(&nest, &nest.body));
        let is_fused = nest.remarks.iter().any(|remark| matches!(remark.1, Remark::Fused(_)));
        if is_deep && !is_transformed && !hoisting.is_tight || is_sequence && !is_fused {
            return Ok(false);
        }
        let Some(guard) = guard::guard(&nest) else { return Ok(false) };
        let is_changed = is_guarded || is_transformed || plain.is_some();
        if self.settings.lists_nests && (is_changed || !is_deep) {
            let lines = self.listing(&nest, if is_changed { &guard } else { &[] });
            self.outcome.listings.push(NestListing { lines, copies: Vec::new() });
        }
        let verdict = |outcome: Result<(), Obstacle>| {
            outcome.map_or_else(|it| Verdict::Kept(Some(it)), |()| Verdict::Hoisted(nest.span))
        };
        let verdicts: Vec<_> = hoisting
            .verdicts
            .into_iter()
            .filter(|it| !self.is_hoisted(it.0))
            .map(|(check, it)| (check, verdict(it)))
            .collect();
        self.outcome.verdicts.extend(verdicts);
        self.outcome.remarks.extend(nest.remarks.iter().cloned());
        if !is_changed {
            return Ok(false);
        }
        self.outcome.fused.extend(is_sequence.then_some(nest.span));
        let own = Guarded { nest, guard, level: None };
        let copies = match plain {
            Some(plain) => self.copy_for_each_level(&plain, &own, is_guarded)?,
            None => vec![own],
        };
        for copy in copies.iter().filter(|_| self.settings.lists_nests) {
            let listed = copy.level.map(|level| (level, self.listing(&copy.nest, &copy.guard)));
            self.outcome.listings.last_mut().expect("it was listed above").copies.extend(listed);
        }
        let start = lower::lower(&copies, header, &mut self.outcome.function, &mut self.outcome.regions);
        let ways_on = self.outcome.function.blocks[entry].terminator.kind.successors_mut();
        ways_on.filter(|next| **next == header).for_each(|next| *next = start);
        // Where the guard may turn away a program that is right, the original's inner loops get guards of their own.
        let is_complete = !is_deep || hoisting.is_tight;
        let originals = if is_complete { self.analysis.flow.loops[id].blocks.clone() } else { vec![header] };
        self.edit_loops(originals, |source| source.version = Version::Fallback);
        Ok(is_complete)
    }

    fn hoist_checks(&self, nest: &mut Nest, only_tight: bool) -> guard::Hoisting {
        let runs = self.settings.passes.runs(HOIST_CHECKS);
        let hoisting = if runs { guard::hoist_checks(nest, self.gaps, only_tight) } else { Default::default() };
        simplify::simplify(nest);
        hoisting
    }

    fn packs(&self, nest: &Nest) -> bool {
        schedule::would_pack(nest, &self.target(self.settings.processor, true))
    }

    fn target(&self, processor: Processor, is_guarded: bool) -> Target<'_> {
        Target { processor, controls: self.settings.passes, is_guarded, reorders_floats: self.settings.fast_math }
    }

    fn is_hoisted(&self, check: usize) -> bool {
        self.outcome
            .verdicts
            .iter()
            .rev()
            .take(cost::NEST_SIZE_LIMIT)
            .any(|it| it.0 == check && matches!(it.1, Verdict::Hoisted(_)))
    }

    fn edit_loops(&mut self, headers: Vec<BlockId>, edit: impl Fn(&mut co_mir::Loop)) {
        headers
            .into_iter()
            .for_each(|header| self.outcome.function.blocks[header].heads_loop.iter_mut().for_each(&edit));
    }

    /// `own` is what has been made of the nest for the build's processor.
    fn copy_for_each_level(
        &self,
        plain: &Nest<'a>,
        own: &Guarded<'a>,
        is_guarded: bool,
    ) -> Result<Vec<Guarded<'a>>, String> {
        let copy = |level: CpuLevel| {
            if level.processor() != self.settings.processor {
                let mut nest = plain.clone();
                self.transform(&mut nest, level.processor(), is_guarded)?;
                if let Some(guard) = guard::guard(&nest) {
                    return Ok(Guarded { nest, guard, level: Some(level) });
                }
            }
            Ok(Guarded { nest: own.nest.clone(), guard: own.guard.clone(), level: Some(level) })
        };
        CpuLevel::ALL.into_iter().map(copy).collect()
    }

    /// Returns whether any pass changed the nest.
    fn transform(&self, nest: &mut Nest<'a>, processor: Processor, is_guarded: bool) -> Result<bool, String> {
        let (controls, mut is_any) = (self.settings.passes, false);
        for &(names, pass) in PASSES.iter().filter(|pass| pass.0.iter().any(|name| controls.runs(name))) {
            if pass(nest, &self.target(processor, is_guarded || is_any)) {
                is_any = true;
                self.finish_pass(nest, names)?;
            }
        }
        Ok(is_any)
    }

    fn finish_pass(&self, nest: &Nest, names: &[&str]) -> Result<(), String> {
        let name = names.join(" and ");
        if self.settings.passes.verifies() {
            verify::verify(nest).map_err(|flaw| format!("invalid nest after {name}: {flaw}"))?;
        }
        if names.iter().any(|name| self.settings.passes.prints(name)) && !self.analysis.function.header.in_library {
            eprintln!("// after {name}\n{}", text_of(&self.listing(nest, &guard::guard(nest).unwrap_or_default())));
        }
        Ok(())
    }

    fn listing(&self, nest: &Nest, guard: &[ir::Statement]) -> Vec<Line> {
        let (file, function) = (&self.sources[nest.span.file], self.analysis.function);
        let title =
            format!("nest in {}  // {}:{}", function.header.name, file.name, file.line_and_column(nest.span.start).0);
        let body = print::print(nest, guard, &Printer { program: self.analysis.program, function }, self.sources);
        [vec![Line::plain(title)], body].concat()
    }
}

fn has_hot_part(nest: &Nest, body: &[ir::Statement]) -> bool {
    body.iter().any(|statement| match walk::is_closed(statement) {
        true => cost::is_hot(nest, statement.alone()),
        false => statement.bodies().into_iter().any(|inner| has_hot_part(nest, inner)),
    })
}

/// For a nest with inner loops. What only a loop that is a nest by itself can gain counts against that.
fn is_worth_taking_whole(nest: &Nest) -> bool {
    let mut is_worth = true;
    walk::visit(&nest.body, &mut |statement| {
        is_worth &= match &statement.kind {
            Kind::Loop(counted) => {
                let has_call = |it: &ir::Statement| {
                    it.as_loop().is_none() && matches!(&it.kind, Kind::Opaque(opaque) if opaque.is_call())
                };
                !(counted.source.is_short || walk::has_loop(&counted.body) && counted.body.iter().any(has_call))
            }
            Kind::Repeat(repeat) => !walk::has_loop(&repeat.body),
            Kind::Reserve(..) => false,
            _ => true,
        };
    });
    is_worth
}
