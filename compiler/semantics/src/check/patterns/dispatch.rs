//! `switch`. The leading arms that each name variants or numbers share one jump on the subject's tag, and the others
//! are tried in order.

use co_syntax::{Span, ast};
use rustc_hash::FxHashMap;

use super::matching::{Arm, Source};
use super::{Kind, Pattern, Site};
use crate::check::values::Holder;
use crate::check::{Checker, Want};
use crate::notes::Origin;
use crate::tree::{Expr, ExprKind};
use crate::types::{Type, TypeKind};

/// The arms for some tags, in order.
struct Group {
    tags: Vec<i128>,
    arms: Vec<(Arm, Expr)>,
}

/// What the arms of one `switch` share.
struct Choice {
    held: Expr,
    ty: Type,
    span: Span,
}

fn tag(pattern: &Pattern) -> Option<i128> {
    match pattern.kind {
        Kind::Variant(variant) => Some(variant as i128),
        Kind::Numbers(least, greatest) if least == greatest => Some(least),
        _ => None,
    }
}

impl Arm {
    pub(super) fn has_only_tags(&self) -> bool {
        self.patterns.iter().all(|pattern| tag(pattern).is_some() && pattern.parts.iter().all(Pattern::matches_all))
    }

    fn tags(&self) -> Option<Vec<i128>> {
        let mut tags = self.patterns.iter().map(tag).collect::<Option<Vec<_>>>()?;
        tags.sort_unstable();
        tags.dedup();
        Some(tags)
    }
}

/// Takes arms from the front for as long as any two have the same tags or none in common.
fn take_groups(arms: &mut Vec<(Arm, Expr)>) -> Vec<Group> {
    let (mut groups, mut group_of) = (Vec::<Group>::new(), FxHashMap::default());
    let mut pending = std::mem::take(arms).into_iter().peekable();
    while let Some(tags) = pending.peek().and_then(|(arm, _)| arm.tags()) {
        let index = tags.iter().find_map(|tag| group_of.get(tag).copied()).unwrap_or(groups.len());
        if index == groups.len() {
            group_of.extend(tags.iter().map(|&tag| (tag, index)));
            groups.push(Group { tags, arms: Vec::new() });
        } else if groups[index].tags != tags {
            break;
        }
        groups[index].arms.extend(pending.next());
    }
    arms.extend(pending);
    groups
}

impl Checker<'_> {
    pub(in crate::check) fn switch(&mut self, switch: &ast::Switch, want: Want, span: Span) -> Expr {
        let subject = self.subject_of_patterns(&switch.subject, switch.cases.iter().flat_map(|case| &case.patterns));
        let mut patterns: Vec<Vec<_>> = (switch.cases.iter())
            .map(|case| case.patterns.iter().map(|pattern| self.pattern(pattern, subject.ty, Site::Case)).collect())
            .collect();
        let is_complete = self.check_cases(switch, &mut patterns, &subject, want);
        let has_guard = switch.cases.iter().any(|case| case.guard.is_some());
        let has_tag = matches!(self.types.kind(subject.ty), TypeKind::Int(_)) || self.is_enum(subject.ty);
        // Only the jump reads such a subject.
        let is_read_once = has_tag
            && !has_guard
            && self.types.is_scalar(subject.ty)
            && patterns.iter().flatten().all(|pattern| tag(pattern).is_some());
        let is_temporary =
            self.holder(&subject) == Holder::Temporary && !matches!(subject.kind, ExprKind::Aggregate(_));
        let source =
            Source { origin: if is_temporary { Origin::Temporary } else { Origin::Pattern }, span: subject.span };
        let (mut steps, any) = (Vec::new(), Pattern::new(Kind::Any, subject.ty, span));
        let held = match is_read_once {
            true => subject,
            false => self.hold(
                subject,
                &switch.subject,
                &patterns.iter().flatten().collect::<Vec<_>>(),
                has_guard,
                &mut steps,
            ),
        };
        patterns.push(vec![any]);
        let blocks: Vec<_> = switch.blocks().collect();
        let mut arms: Vec<_> = blocks.iter().map(|_| None).collect();
        let (bodies, ty) = self.check_alike(
            blocks.len(),
            if is_complete { want } else { Want::Nothing },
            |this, index| this.block_flexibility(blocks[index]),
            |this, index, want| {
                let guard = switch.cases.get(index).and_then(|case| case.guard.as_ref());
                let patterns = std::mem::take(&mut patterns[index]);
                let (arm, body) = this.arm(patterns, guard, &held, source, |this| this.block(blocks[index], want));
                arms[index] = Some(arm);
                body
            },
        );
        let mut arms: Vec<_> = arms.into_iter().flatten().zip(bodies).collect();
        if !is_complete {
            let patterns = patterns.pop().expect("pushed above");
            arms.push((Arm { patterns, selector: None, guard: None }, Expr::block(Vec::new(), span)));
        }
        let choice = Choice { held, ty: if is_complete { ty } else { Type::UNIT }, span };
        let groups = if has_tag { take_groups(&mut arms) } else { Vec::new() };
        let chosen = match groups.is_empty() && !is_read_once {
            true => self.chain(arms, &choice, false, false, None),
            false => self.jump_table(groups, arms, &choice),
        };
        Expr::sequence(steps, chosen)
    }

    /// Says whether some arm always runs.
    fn check_cases(&mut self, switch: &ast::Switch, patterns: &mut [Vec<Pattern>], subject: &Expr, want: Want) -> bool {
        let cases = patterns.iter_mut().zip(&switch.cases);
        let mut alternatives: Vec<_> =
            cases.flat_map(|(patterns, case)| patterns.iter_mut().map(|it| (it, case.guard.is_some()))).collect();
        if subject.is_error() || alternatives.iter().any(|(it, _)| it.any(&|it| matches!(it.kind, Kind::Error))) {
            return true;
        }
        self.leave_nil_to_its_cases(&mut alternatives);
        self.check_reachability(&alternatives);
        let wanted = want.hint().filter(|&ty| ty != Type::UNIT);
        switch.default.is_some() || self.check_coverage(&alternatives, subject.ty, wanted, subject.span)
    }

    fn jump_table(&mut self, groups: Vec<Group>, rest: Vec<(Arm, Expr)>, choice: &Choice) -> Expr {
        let &Choice { ref held, ty, span } = choice;
        let is_scalar = self.types.is_scalar(held.ty);
        let (mut cases, mut falls_through, mut has_run_code) = (Vec::new(), false, false);
        for Group { tags, arms } in groups {
            let takes_all = arms.iter().any(|(arm, _)| arm.guard.is_none() && arm.has_only_tags());
            let onward = (!takes_all && !rest.is_empty()).then(|| ExprKind::Throw(None).typed(Type::NEVER, span));
            falls_through |= onward.is_some();
            has_run_code |= onward.is_some() && arms.iter().any(|(arm, _)| arm.runs_code());
            cases.push((tags, self.chain(arms, choice, true, false, onward)));
        }
        let rest = match rest.is_empty() {
            true => cases.pop().map_or(Expr::block(Vec::new(), span), |(_, last)| last),
            false => self.chain(rest, choice, false, has_run_code, None),
        };
        let subject =
            if is_scalar { self.number_value(held.clone()) } else { held.clone().wrap(ExprKind::Tag, Type::INT) };
        let table = |otherwise: Expr| {
            ExprKind::Switch { subject: subject.into(), cases: cases.into(), otherwise: otherwise.into() }
                .typed(ty, span)
        };
        if !falls_through {
            return table(rest);
        }
        let body = table(ExprKind::Throw(None).typed(Type::NEVER, span)).into();
        ExprKind::Attempt { body, error: None, handler: rest.into() }.typed(ty, span)
    }

    /// Without `otherwise`, one of the arms matches, unless code that has run since the first test changed the subject.
    fn chain(
        &mut self,
        arms: Vec<(Arm, Expr)>,
        &Choice { ref held, ty, span }: &Choice,
        has_tag: bool,
        mut may_have_changed: bool,
        mut otherwise: Option<Expr>,
    ) -> Expr {
        let (count, mut tested) = (arms.len(), Vec::new());
        for (index, (arm, body)) in arms.into_iter().enumerate() {
            may_have_changed &= !self.types.is_scalar(held.ty);
            let (is_last, runs_code) = (index + 1 == count, arm.runs_code());
            let must_match = otherwise.is_none() && !may_have_changed && !runs_code && arm.selector.is_none();
            let test = self.test_of_arm(arm, held, has_tag && !may_have_changed);
            may_have_changed |= runs_code;
            match is_last && (must_match || test.as_bool() == Some(true)) {
                true => otherwise = Some(body),
                false => tested.push((test, body)),
            }
        }
        let otherwise =
            otherwise.unwrap_or_else(|| Expr::panic("the value changed while `switch` was testing it", span));
        match tested.is_empty() {
            true => otherwise,
            false => ExprKind::If { arms: tested.into(), otherwise: Some(otherwise.into()) }.typed(ty, span),
        }
    }
}
