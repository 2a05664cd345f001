//! Which values some patterns leave unmatched, by Maranget's usefulness algorithm ("Warnings for pattern matching").
//!
//! A row is a list of patterns, the next one last. Its next pattern covers some *segments* of a type: variants, names,
//! or runs of integers that no pattern divides.

use co_syntax::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::{Kind, Pattern};
use crate::check::Checker;
use crate::types::{Sum, SumForm, Type, TypeKind, Types};

/// How many rows one search may visit. It can take exponential time.
const STEP_LIMIT: usize = 2_000_000;
/// Up to this many patterns, each is compared with all before it.
const REACHABILITY_LIMIT: usize = 256;
const SHOWN_VALUES: usize = 12;

/// `None` matches everything.
type Row<'p> = Vec<Option<&'p Pattern>>;
type Segment = (i128, i128);

struct Search<'c, 'a> {
    checker: &'c Checker<'a>,
    steps: usize,
}

fn covered(pattern: &Pattern) -> Option<Segment> {
    match pattern.kind {
        Kind::Variant(variant) => Some((variant as i128, variant as i128)),
        Kind::Tuple => Some((0, 0)),
        Kind::Numbers(least, greatest) => Some((least, greatest)),
        Kind::Any | Kind::Name { .. } | Kind::Equal(_) | Kind::Between { .. } | Kind::Error => None,
    }
}

/// The row that remains when its next pattern has matched a segment with `arity` parts.
fn specialized<'p>(row: &[Option<&'p Pattern>], arity: usize) -> Row<'p> {
    let (next, rest) = row.split_last().expect("a column is left");
    let parts = (0..arity).rev().map(|index| next.and_then(|next| next.parts.get(index)));
    rest.iter().copied().chain(parts).collect()
}

fn next_of<'p>(row: &[Option<&'p Pattern>]) -> Option<&'p Pattern> {
    row.last().copied().flatten().filter(|pattern| !pattern.matches_all())
}

fn segments(types: &Types, ty: Type, divisions: impl Iterator<Item = Segment>) -> Vec<Segment> {
    let mut numbers: Vec<i128> = match types.kind(ty) {
        TypeKind::Sum(sum) => (0..sum.variants.len() as i128).collect(),
        TypeKind::Enum(names) => names.iter().map(|name| name.number.into()).collect(),
        TypeKind::Bool => vec![0, 1],
        TypeKind::Int(integer) => {
            let bounds = divisions.flat_map(|(least, greatest)| [least, greatest + 1]).chain([
                0,
                integer.min(),
                integer.max() + 1,
            ]);
            let mut bounds: Vec<_> = bounds.collect();
            bounds.sort_unstable();
            bounds.dedup();
            return bounds.windows(2).map(|pair| (pair[0], pair[1] - 1)).collect();
        }
        _ => vec![0],
    };
    numbers.sort_unstable();
    numbers.into_iter().map(|number| (number, number)).collect()
}

impl Search<'_, '_> {
    /// Some of the values that `query` matches and no row does, each as the texts of its columns.
    fn unmatched(&mut self, rows: &[Row], query: &Row, columns: &[Type]) -> Vec<Vec<String>> {
        self.steps += rows.len() + 1;
        if self.steps > STEP_LIMIT || (rows.is_empty() && query.iter().flatten().all(|it| it.matches_all())) {
            return vec![vec!["_".into(); columns.len()]];
        }
        if rows.iter().any(|row| row.iter().flatten().all(|it| it.matches_all())) {
            return Vec::new();
        }
        let Some((&ty, rest)) = columns.split_last() else { return vec![Vec::new()] };
        let (ty, wanted) = (self.checker.peeled(ty), next_of(query).and_then(covered));
        let divisions = || rows.iter().filter_map(|row| covered(next_of(row)?));
        let mut segments = segments(&self.checker.types, ty, divisions().chain(wanted));
        segments.retain(|segment| wanted.is_none_or(|wanted| wanted.0 <= segment.0 && segment.1 <= wanted.1));
        let mut buckets = vec![Vec::new(); segments.len()];
        for (row, (least, greatest)) in rows.iter().filter_map(|row| Some((row, covered(next_of(row)?)?))) {
            let first = segments.partition_point(|segment| segment.0 < least);
            let inside = segments[first..].iter().zip(&mut buckets[first..]).take_while(|(it, _)| it.1 <= greatest);
            self.steps += inside.map(|(_, bucket)| bucket.push(row)).count();
        }
        let general: Vec<_> = rows.iter().filter(|row| next_of(row).is_none()).collect();
        if wanted.is_none() && buckets.iter().any(Vec::is_empty) {
            let remaining: Vec<_> = general.iter().map(|row| specialized(row, 0)).collect();
            let Some(tail) = self.unmatched(&remaining, &specialized(query, 0), rest).into_iter().next() else {
                return Vec::new();
            };
            let absent = segments.iter().zip(&buckets).filter(|(_, bucket)| bucket.is_empty()).map(|(&it, _)| it);
            let examples = self.examples(ty, absent.collect(), divisions().next().is_none() && !rest.is_empty());
            return examples.into_iter().map(|example| [&tail[..], &[example]].concat()).collect();
        }
        let mut found = Vec::new();
        for (&segment, bucket) in segments.iter().zip(buckets) {
            let parts = self.parts(ty, segment);
            let rows: Vec<_> = bucket.iter().chain(&general).map(|row| specialized(row, parts.len())).collect();
            let columns: Vec<_> = rest.iter().chain(parts.iter().rev()).copied().collect();
            for mut value in self.unmatched(&rows, &specialized(query, parts.len()), &columns) {
                let parts: Vec<_> = value.drain(rest.len()..).rev().collect();
                value.push(self.spelling(ty, segment, &parts));
                found.push(value);
            }
            if found.len() > SHOWN_VALUES || self.steps > STEP_LIMIT {
                break;
            }
        }
        found
    }

    fn parts(&self, ty: Type, (number, _): Segment) -> Vec<Type> {
        match self.checker.types.kind(ty) {
            TypeKind::Sum(sum) => sum.payloads_of(number as usize).map(|(_, part)| part).collect(),
            TypeKind::Tuple(fields) => fields.to_vec(),
            _ => Vec::new(),
        }
    }

    /// `is_free` says that no pattern looks at this part of the value.
    fn examples(&self, ty: Type, mut absent: Vec<Segment>, is_free: bool) -> Vec<String> {
        if is_free {
            return vec!["_".into()];
        }
        if self.checker.types.integer(ty).is_some() {
            absent.sort_by_key(|segment| segment.0 < 0);
            absent.truncate(1);
        }
        absent.into_iter().map(|it| self.spelling(ty, it, &vec!["_".into(); self.parts(ty, it).len()])).collect()
    }

    fn spelling(&self, ty: Type, (least, greatest): Segment, parts: &[String]) -> String {
        let types = &self.checker.types;
        let list = if parts.is_empty() { String::new() } else { format!("({})", parts.join(", ")) };
        match types.kind(ty) {
            TypeKind::Sum(sum) if sum.form == SumForm::Optional => parts.first().map_or("nil", |it| it).into(),
            TypeKind::Sum(sum) => format!("{}.{}{list}", types.name(ty), sum.variants[least as usize].name),
            TypeKind::Enum(names) => {
                let name = names.iter().find(|name| i128::from(name.number) == least).expect("a segment is a name");
                format!("{}.{}", types.name(ty), name.name)
            }
            TypeKind::Tuple(_) => list,
            TypeKind::Bool => (least == 1).to_string(),
            TypeKind::Int(_) => if least < 0 { greatest } else { least }.to_string(),
            _ => "_".into(),
        }
    }
}

/// A pattern, and whether it has a guard.
pub(super) type Alternative<'p> = (&'p mut Pattern, bool);

fn unguarded<'p>(alternatives: &'p [Alternative]) -> impl Iterator<Item = &'p Pattern> {
    alternatives.iter().filter(|(_, is_guarded)| !is_guarded).map(|(pattern, _)| &**pattern)
}

fn part_at<'p>(pattern: &'p Pattern, path: &[usize]) -> Option<&'p Pattern> {
    path.iter().try_fold(pattern, |pattern, &index| pattern.parts.get(index))
}

fn part_at_mut<'p>(pattern: &'p mut Pattern, path: &[usize]) -> &'p mut Pattern {
    path.iter().fold(pattern, |pattern, &index| &mut pattern.parts[index])
}

impl Checker<'_> {
    fn unmatched<'p>(&self, rows: impl Iterator<Item = &'p Pattern>, query: Option<&Pattern>, ty: Type) -> Vec<String> {
        let rows: Vec<_> = rows.map(|pattern| vec![Some(pattern)]).collect();
        Search { checker: self, steps: 0 }.unmatched(&rows, &vec![query], &[ty]).into_iter().flatten().collect()
    }

    /// A name for an optional field stands for the payload if other cases take all that has `nil` there.
    pub(super) fn leave_nil_to_its_cases(&self, alternatives: &mut [Alternative]) {
        let is_nil = |it: &Pattern| {
            matches!(it.kind, Kind::Variant(Sum::NIL)) && self.types.payload(self.peeled(it.ty)).is_some()
        };
        if !unguarded(alternatives).any(|pattern| pattern.any(&is_nil)) {
            return;
        }
        for index in 0..alternatives.len() {
            let mut pending = vec![Vec::new()];
            while let Some(path) = pending.pop() {
                let part = part_at(alternatives[index].0, &path).expect("the path was found in it");
                pending.extend((0..part.parts.len()).rev().map(|next| [&path[..], &[next]].concat()));
                let is_open = matches!(part.kind, Kind::Name { .. }) || (path.is_empty() && part.matches_all());
                if !is_open || self.types.payload(self.peeled(part.ty)).is_none() {
                    continue;
                }
                let (narrowed, mut with_nil) = (self.for_payload(part.clone()), alternatives[index].0.clone());
                part_at_mut(&mut with_nil, &path).kind = Kind::Variant(Sum::NIL);
                let takers = unguarded(alternatives).filter(|other| part_at(other, &path).is_some_and(is_nil));
                if self.unmatched(takers, Some(&with_nil), with_nil.ty).is_empty() {
                    *part_at_mut(alternatives[index].0, &path) = narrowed;
                }
            }
        }
    }

    /// Reports the cases that are repeated or can never match.
    pub(super) fn check_reachability(&mut self, alternatives: &[Alternative]) {
        let mut listed = FxHashMap::default();
        for (index, (pattern, is_guarded)) in alternatives.iter().enumerate() {
            let single = covered(pattern).filter(|it| it.0 == it.1 && pattern.parts.is_empty());
            let is_range = self.sources.text(pattern.span).contains("..");
            if let Some(single) = single.filter(|_| !is_guarded && !is_range)
                && let Some(earlier) = listed.insert(single, pattern.span)
            {
                let error = Diagnostic::error(pattern.span, "this case is listed twice");
                self.report(error.related(earlier, "first listed here"));
            } else if alternatives.len() <= REACHABILITY_LIMIT
                && !self.sources.in_library(pattern.span)
                && self.unmatched(unguarded(&alternatives[..index]), Some(pattern), pattern.ty).is_empty()
            {
                let warning = Diagnostic::warning(pattern.span, "this case never matches");
                self.report(warning.hint("the cases before it take all of its values: move it up, or remove it"));
            }
        }
    }

    /// Says whether some case always matches. It must over an enum, and where a value is `wanted`.
    pub(super) fn check_coverage(
        &mut self,
        alternatives: &[Alternative],
        ty: Type,
        wanted: Option<Type>,
        span: Span,
    ) -> bool {
        let missing = self.unmatched(unguarded(alternatives), None, ty);
        let mut shown: Vec<_> = missing.iter().take(SHOWN_VALUES).map(|value| format!("`{value}`")).collect();
        shown.extend((missing.len() > SHOWN_VALUES).then(|| "and more".into()));
        let has_parts = matches!(self.types.kind(ty), TypeKind::Sum(_) | TypeKind::Tuple(_)) && missing != ["_"];
        let error = match wanted {
            _ if missing.is_empty() => return true,
            _ if self.is_enum(ty) || (has_parts && wanted.is_some()) => {
                let title = format!("this `switch` is not complete: it is missing {}", shown.join(", "));
                Diagnostic::error(span, title).hint(match alternatives.iter().any(|(_, is_guarded)| *is_guarded) {
                    true => "add a `case` for each, or a `default`; a case with a guard does not count",
                    false => "add a `case` for each, or a `default`",
                })
            }
            Some(wanted) => {
                let title = format!("expected {}, but this `switch` has no `default`", self.quoted(wanted));
                Diagnostic::error(span, title).hint("add a `default` with the value for the other cases")
            }
            None => return false,
        };
        self.report(error);
        true
    }
}
