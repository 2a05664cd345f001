//! Compares each write in a footprint with each access, as another iteration would make it.

use co_mir::alias::Exposure;
use co_mir::types::Shape;
use rustc_hash::{FxHashMap, FxHashSet};

use super::disjoint::Side;
use super::footprint::{Access, Footprint, Kind};
use super::memory::{Hop, Path, Region, Step};
use super::numbers::{Facts, Need, Needs};
use super::overlap::{Oracle, Overlap};
use super::paths::type_at;
use super::reductions::Reduction;

/// Of the regions that an element lies in, this many of the largest and of the smallest are tried.
const TRIED_REGIONS: usize = 2;

/// What the guard must find for the iterations to be independent.
#[derive(Clone, Debug, PartialEq)]
pub enum Test {
    Holds(Need),
    /// The memory at the first path overlaps that at no instance of the second.
    Apart(Path, Path),
    /// No two cells of the view in that slot are one, as they may be in a view from C.
    Unfolded(Path),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cause {
    /// No subscript leads to what is written.
    Shared,
    /// A pointer that differs from one iteration to the next does.
    Borrowed,
    Subscripts,
    UnknownOverlap,
}

pub struct Conflict<'f> {
    pub cause: Cause,
    pub write: &'f Access,
    pub other: &'f Access,
}

#[derive(Default)]
pub struct Verdict<'f> {
    pub conflicts: Vec<Conflict<'f>>,
    /// The candidates that are reductions.
    pub reductions: Vec<usize>,
    /// Each says whether a reduction rests on it.
    pub tests: Vec<(Test, bool)>,
}

/// The accesses that differ only in where they are made.
struct Group<'f> {
    path: Path,
    kind: Kind,
    reduction: Option<usize>,
    accesses: Vec<&'f Access>,
    /// Groups share this number if they differ only in their smallest regions, as the many accesses of a sort do.
    family: usize,
}

struct Judge<'a, 'f> {
    footprint: &'f Footprint,
    oracle: &'a Oracle<'a>,
    /// What the regions show by themselves.
    known: FxHashMap<[Vec<Region>; 2], Option<Needs>>,
    /// The pairs of families that their largest regions show to be apart.
    settled: FxHashSet<[usize; 2]>,
    verdict: Verdict<'f>,
}

pub fn judge<'f>(footprint: &'f Footprint, candidates: &[Reduction], oracle: &Oracle) -> Verdict<'f> {
    let (mut groups, mut positions) = (Vec::<Group>::new(), FxHashMap::default());
    for access @ &Access { kind, reduction, .. } in &footprint.accesses {
        let position = *positions.entry((&access.path, kind, reduction, access.is_exempt)).or_insert(groups.len());
        groups.extend((position == groups.len()).then(|| Group {
            path: access.path.clone(),
            kind,
            reduction,
            accesses: Vec::new(),
            family: 0,
        }));
        groups[position].accesses.push(access);
    }
    let mut families = FxHashMap::default();
    for group in &mut groups {
        let (mut path, next) = (group.path.clone(), families.len());
        for step in path.steps.iter_mut().skip(group.path.base_len()) {
            if let Step::Element(regions) = step {
                regions.truncate(TRIED_REGIONS);
            }
        }
        group.family = *families.entry((path, group.reduction)).or_insert(next);
    }
    let mut judge = Judge {
        footprint,
        oracle,
        known: FxHashMap::default(),
        settled: FxHashSet::default(),
        verdict: Verdict::default(),
    };
    // The elements of an array need no copies if each iteration updates its own.
    let reductions = (0..candidates.len()).filter(|&number| {
        let own = || groups.iter().filter(|group| group.reduction == Some(number));
        let mut pairs =
            own().filter(|group| group.kind.writes()).flat_map(|write| own().map(move |other| (write, other)));
        own().next().is_some()
            && (!candidates[number].is_array
                || pairs.any(|(write, other)| judge.compare(write, other, false).is_some()))
    });
    judge.verdict = Verdict { reductions: reductions.collect(), ..Verdict::default() };
    judge.settled.clear();
    groups.retain(|group| !group.accesses[0].is_exempt);
    for group in &mut groups {
        group.reduction.take_if(|number| !judge.verdict.reductions.contains(number));
        if let (Some(number), Some(Step::Element(regions))) = (group.reduction, group.path.steps.last_mut())
            && candidates[number].is_array
        {
            regions.clear();
        }
    }
    for write in groups.iter().filter(|group| group.kind.writes()) {
        let conflict = judge.conflict_of(write, &groups);
        judge.verdict.conflicts.extend(conflict);
    }
    judge.verdict
}

impl<'f> Judge<'_, 'f> {
    fn conflict_of(&mut self, write: &Group<'f>, groups: &[Group<'f>]) -> Option<Conflict<'f>> {
        let (base_len, own) = (write.path.base_len(), write.accesses[0]);
        if write.path.fixed(base_len, &self.footprint.numbers).is_none() {
            return Some(Conflict { cause: Cause::Borrowed, write: own, other: own });
        }
        let is_shared =
            write.reduction.is_none() && !write.path.steps[base_len..].iter().any(|it| matches!(it, Step::Element(_)));
        // Another statement explains more than the same one in another iteration.
        let (same, others): (Vec<_>, Vec<_>) =
            groups.iter().partition(|other| other.accesses[0].site.span == own.site.span);
        let mut rivals = others
            .into_iter()
            .chain(same)
            .filter(|other| write.reduction.is_none() || other.reduction != write.reduction);
        if is_shared {
            let is_rival =
                |other: &&Group| other.path.root == write.path.root && other.path.steps.starts_with(&write.path.steps);
            return Some(Conflict {
                cause: Cause::Shared,
                write: own,
                other: rivals.find(is_rival).map_or(own, |it| it.accesses[0]),
            });
        }
        self.require_unfolded(write);
        rivals.find_map(|other| self.compare(write, other, write.reduction.or(other.reduction).is_some()))
    }

    fn require(&mut self, test: Test, is_for_reduction: bool) {
        match self.verdict.tests.iter_mut().find(|known| known.0 == test) {
            Some(known) => known.1 |= is_for_reduction,
            None => self.verdict.tests.push((test, is_for_reduction)),
        }
    }

    fn require_all(&mut self, needs: &Needs, is_for_reduction: bool) {
        needs
            .iter()
            .for_each(|need| self.require(Test::Holds(self.footprint.numbers.needs[need].clone()), is_for_reduction));
    }

    fn require_unfolded(&mut self, write: &Group) {
        let Oracle { program, function, .. } = *self.oracle;
        let slot = write.path.prefix(write.path.base_len().saturating_sub(1));
        let shape = type_at(program, function, &slot).map(|ty| program.types.shape(ty));
        if write.path.base_len() > 0
            && shape.is_some_and(|shape| shape != Shape::Slice)
            && program.alias_facts(function, slot.root).exposure == Exposure::Forged
        {
            let slot = self.for_guard(slot, write.reduction.is_some());
            self.require(Test::Unfolded(slot), write.reduction.is_some());
        }
    }

    /// A path in which each subscript is exact, or else stands for all.
    fn for_guard(&mut self, mut path: Path, is_for_reduction: bool) -> Path {
        for step in &mut path.steps {
            if let Step::Element(regions) = step {
                let alone = Path { root: path.root, steps: vec![Step::Element(std::mem::take(regions))] };
                if let Some((mut fixed, needs)) = alone.fixed(1, &self.footprint.numbers) {
                    self.require_all(&needs, is_for_reduction);
                    *step = fixed.steps.remove(0);
                }
            }
        }
        path
    }

    fn compare(&mut self, write: &Group<'f>, other: &Group<'f>, is_for_reduction: bool) -> Option<Conflict<'f>> {
        if self.settled.contains(&[write.family, other.family]) {
            return None;
        }
        let numbers = &self.footprint.numbers;
        let base = |path: &Path| path.fixed(path.base_len(), numbers).map(|fixed| fixed.0);
        let conflict = |cause| Some(Conflict { cause, write: write.accesses[0], other: other.accesses[0] });
        if base(&write.path) != base(&other.path) {
            match self.oracle.overlap(&write.path, &other.path, numbers) {
                Overlap::Never => {}
                Overlap::Tested(single, several) => {
                    let [single, several] = [single, several].map(|path| self.for_guard(path, is_for_reduction));
                    let mirrored = Test::Apart(several.clone(), single.clone());
                    let is_known = self.verdict.tests.iter().any(|known| known.0 == mirrored);
                    self.require(if is_known { mirrored } else { Test::Apart(single, several) }, is_for_reduction);
                }
                Overlap::Unknown => return conflict(Cause::UnknownOverlap),
            }
            return None;
        }
        let levels = self.common_arrays(write, other)?;
        if levels.is_empty() {
            return conflict(Cause::Shared);
        }
        // An update goes to a copy, so it must be apart from the accesses of its own iteration too.
        if is_for_reduction {
            let Some((needs, difference)) = distinct_points(&levels, self.footprint, |it| it != Some(0)) else {
                return conflict(Cause::Subscripts);
            };
            self.require_all(&needs, true);
            self.require(Test::Holds(difference), true);
            return None;
        }
        let largest: Vec<_> =
            levels.iter().map(|level| level.map(|all| &all[..all.len().min(TRIED_REGIONS)])).collect();
        if let Some(needs) = trials(&largest).iter().find_map(|regions| self.are_always_apart(regions)) {
            self.require_all(&needs, is_for_reduction);
            self.settled.insert([write.family, other.family]);
            return None;
        }
        let trials = trials(&levels);
        if let Some(needs) = trials.iter().find_map(|regions| self.are_always_apart(regions)) {
            self.require_all(&needs, is_for_reduction);
            return None;
        }
        for (one, another) in
            write.accesses.iter().flat_map(|one| other.accesses.iter().map(move |another| (*one, *another)))
        {
            let facts = [one, another].map(|access| self.with_bounds(&access.facts));
            let needs = trials.iter().find_map(|regions| self.are_apart(regions, [&facts[0], &facts[1]]));
            match needs.map(Ok).or_else(|| distinct_rows(&levels, self.footprint).map(Err)) {
                Some(Ok(needs)) => self.require_all(&needs, is_for_reduction),
                Some(Err((needs, difference))) => {
                    self.require_all(&needs, is_for_reduction);
                    self.require(Test::Holds(difference), is_for_reduction);
                }
                None => return Some(Conflict { cause: Cause::Subscripts, write: one, other: another }),
            }
        }
        None
    }

    fn with_bounds(&self, facts: &Facts) -> Facts {
        if facts.iter().next().is_some() { facts.clone() } else { self.footprint.bounds.clone() }
    }

    /// For two paths from one base: the regions of each at the arrays that both go through. `None` if they can't meet.
    fn common_arrays<'g>(&self, write: &'g Group, other: &'g Group) -> Option<Vec<[&'g [Region]; 2]>> {
        let (start, mut levels) = (write.path.base_len(), Vec::new());
        for pair in write.path.steps[start..].iter().zip(&other.path.steps[start..]) {
            match pair {
                (Step::Field(one), Step::Field(other)) if one != other => return None,
                (Step::Element(one), Step::Element(other)) => levels.push([&one[..], other]),
                (Step::Hop { kind: Hop::Storage, .. }, Step::Hop { kind: Hop::Storage, .. }) => {}
                (one, other) if one == other && !one.is_deep() => {}
                _ => return Some(levels),
            }
        }
        let is_below = write.path.steps.get(other.path.steps.len()..).is_some_and(|rest| rest.iter().any(Step::is_hop));
        (other.kind != Kind::Read || !is_below).then_some(levels)
    }

    fn are_always_apart(&mut self, regions: &[Vec<&Region>; 2]) -> Option<Needs> {
        let key = regions.each_ref().map(|side| side.iter().copied().cloned().collect());
        if let Some(known) = self.known.get(&key) {
            return known.clone();
        }
        let needs = self.are_apart(regions, [&self.footprint.bounds; 2]);
        self.known.entry(key).or_insert(needs).clone()
    }

    fn are_apart(&self, regions: &[Vec<&Region>; 2], facts: [&Facts; 2]) -> Option<Needs> {
        let sides = [0, 1].map(|side| Side { regions: &regions[side], facts: facts[side] });
        self.footprint.numbers.are_apart(self.footprint.counter, sides)
    }
}

/// The regions to compare: those at one array, the largest first, and then the smallest at all arrays together.
fn trials<'r>(levels: &[[&'r [Region]; 2]]) -> Vec<[Vec<&'r Region>; 2]> {
    let chosen = |all: &'r [Region]| {
        all.iter()
            .enumerate()
            .filter(move |&(at, _)| at < TRIED_REGIONS || at + TRIED_REGIONS >= all.len())
            .map(|it| it.1)
    };
    let pairs = levels
        .iter()
        .flat_map(|&[own, others]| chosen(own).flat_map(move |one| chosen(others).map(move |other| [one, other])));
    let mut trials: Vec<_> = pairs.map(|pair| pair.map(|region| vec![region])).collect();
    let smallest: Vec<_> = levels.iter().filter_map(|[own, others]| Some([own.last()?, others.last()?])).collect();
    trials.extend((smallest.len() > 1).then(|| [0, 1].map(|side| smallest.iter().map(|pair| pair[side]).collect())));
    trials
}

/// For `grids[to][i]` and `grids[from][j]`: the test that they are two arrays.
fn distinct_rows(levels: &[[&[Region]; 2]], footprint: &Footprint) -> Option<(Needs, Need)> {
    distinct_points(levels.split_last()?.1, footprint, |constant| constant.is_none())
}

/// The test that two invariant subscripts of one array differ, if their difference as a constant `is_worth_testing`.
fn distinct_points(
    levels: &[[&[Region]; 2]],
    footprint: &Footprint,
    is_worth_testing: fn(Option<i128>) -> bool,
) -> Option<(Needs, Need)> {
    levels.iter().find_map(|level| {
        let [Some([one]), Some([other])] = level.map(|regions| Region::fixed_point(regions, &footprint.numbers)) else {
            return None;
        };
        let difference = one.minus(other);
        is_worth_testing(difference.poly.as_constant()).then(|| (difference.needs, Need::NotZero(difference.poly)))
    })
}
