//! Control flow as a tree, by Ramsey's method in "Beyond Relooper": a block goes inside the code of its dominator, or
//! after that code if several ways lead to it.

use co_mir::analysis::{Location, LoopId};
use co_mir::{BlockId, TerminatorKind, Unrolling, Version};

use super::counting::Test;
use super::{Raiser, source_of};
use crate::nest::ir::{Exit, Expr, Jump, Kind, Loop, Origin, Repeat, Statement};

/// A loop with no more iterations than this mostly has far fewer.
const FEW_ITERATIONS: i128 = 32;

impl Raiser<'_, '_> {
    pub(super) fn find_followers(&mut self) {
        let (flow, function) = (&self.analysis.flow, self.analysis.function);
        for &block in &flow.loops[self.root].blocks[1..] {
            let dominator = flow.immediate_dominator(block).expect("the header dominates it");
            let left = flow.loops_around(dominator).take_while(|&id| !flow.contains(id, block)).last();
            let is_case = matches!(function.blocks[dominator].terminator.kind, TerminatorKind::Switch { .. });
            if left.is_some() || is_case || flow.split_predecessors(block).0.len() > 1 {
                self.followers.entry(left.map_or(dominator, |id| flow.loops[id].header)).or_default().push(block);
                self.labels.insert(block, self.nest.labels.push(()));
            }
        }
    }

    /// A block and all that it dominates.
    pub(super) fn subtree(&mut self, block: BlockId) -> Vec<Statement> {
        let (followers, flow) = (self.followers.remove(&block).unwrap_or_default(), &self.analysis.flow);
        let Some(id) = flow.loop_headed_by(block) else {
            let code = self.code(block);
            return self.followed_by(code, &followers);
        };
        let (inside, outside): (Vec<_>, Vec<_>) = followers.iter().partition(|&&follower| flow.contains(id, follower));
        let code = self.whole_loop(id, &inside);
        self.followed_by(code, &outside)
    }

    fn followed_by(&mut self, mut code: Vec<Statement>, followers: &[BlockId]) -> Vec<Statement> {
        for &follower in followers {
            code = vec![Kind::Block(self.labels[&follower], code).at(self.nest.span.into())];
            code.extend(self.subtree(follower));
        }
        code
    }

    fn whole_loop(&mut self, id: LoopId, followers: &[BlockId]) -> Vec<Statement> {
        let header = self.analysis.flow.loops[id].header;
        let (mut source, latch) = (source_of(self.analysis, header), self.nest.labels.push(()));
        let origin = Origin::from(source.span);
        self.latches.insert(header, latch);
        let body = |raiser: &mut Self| {
            let code = raiser.code(header);
            Kind::Block(latch, raiser.followed_by(code, followers)).at(origin)
        };
        if source.version == Version::Sequence {
            return vec![body(self)];
        }
        let counting = self.count(id);
        let is_few = counting.as_ref().is_some_and(|counting| {
            let extent = counting.frame.bounds.extent();
            let is_innermost = self.analysis.flow.loops[id].children.is_empty();
            is_innermost && extent.as_constant().is_none() && self.domain.implies(&(-extent + FEW_ITERATIONS))
        });
        if is_few || self.analysis.exits(id).count() > 1 {
            source.unrolling = Unrolling::Unwanted;
            self.rolled.push(header);
        }
        let Some(counting) = counting else {
            let first_exit = self.analysis.exits(id).next();
            let test = self.analysis.exit_tests(id).into_iter().find(|test| Some(test.block) == first_exit);
            let most_iterations = test.and_then(|test| self.analysis.most_divisions(&test, id));
            return vec![Kind::Repeat(Repeat { most_iterations, body: vec![body(self)], source }).at(origin)];
        };
        let (counter, bounds) = (counting.frame.counter, counting.frame.bounds.clone());
        let inner = self.domain.inside(counter, &bounds);
        let outer = std::mem::replace(&mut self.domain, inner);
        self.frames.push(counting.frame);
        let inductions = self.inductions(id);
        let mut statements: Vec<_> =
            inductions.iter().map(|(variable, value)| Kind::Set(*variable, value.clone()).at(origin)).collect();
        statements.push(body(self));
        let frame = self.frames.pop().expect("it was just pushed");
        self.domain = outer;

        let end = bounds.upper.greatest(&bounds.lower);
        let mut code =
            vec![Loop { counter, bounds, step: 1, window: None, body: statements, source, is_settled: false }.into()];
        let (test, form) = frame.test.expect("a counted loop has a test");
        for (variable, mut value) in inductions.into_iter().filter(|_| matches!(form, Test::First(_))) {
            value.substitute(counter, &end);
            code.push(Kind::Set(variable, value).at(origin));
        }
        code.extend(self.go(test, counting.exit, origin));
        code
    }

    fn code(&mut self, id: BlockId) -> Vec<Statement> {
        let (block, mut code) = (&self.analysis.function.blocks[id], Vec::new());
        let mut index = 0;
        while let Some(statement) = block.statements.get(index) {
            self.origin = Origin { span: statement.span, inlined: block.inlined };
            index += self.statement(Location { block: id, index }, &mut code);
        }
        let origin = Origin { span: block.terminator.span, inlined: block.inlined };
        let environment = self.analysis.environment(Location { block: id, index });
        self.origin = origin;
        let test = self.frames.last().and_then(|frame| frame.test.clone()).filter(|test| test.0 == id);
        let rest = match (&block.terminator.kind, test) {
            (_, Some((_, Test::First(onward) | Test::Last(onward)))) => self.go(id, onward, origin),
            (_, Some((_, Test::Between { goes_on, onward, exit }))) => self.branch(id, goes_on, [onward, exit], origin),
            (&TerminatorKind::Jump(next), _) => self.go(id, next, origin),
            (&TerminatorKind::Branch { then, otherwise, .. }, _) if then == otherwise => self.go(id, then, origin),
            (&TerminatorKind::Branch { ref condition, then, otherwise }, _) => {
                let affine = self.condition(self.analysis.conditions[&id]);
                let condition = affine.unwrap_or_else(|| self.any_operand(&environment, condition, &mut code));
                self.branch(id, condition, [then, otherwise], origin)
            }
            (TerminatorKind::Switch { subject, cases, otherwise }, _) => {
                let subject = self.any_operand(&environment, subject, &mut code);
                let mut jump = |target| self.jump(id, target).expect("each case is a follower");
                let cases = cases.iter().map(|&(value, target)| (value, jump(target))).collect();
                vec![Kind::Switch(subject, cases, jump(*otherwise)).at(origin)]
            }
            (TerminatorKind::Return | TerminatorKind::Panic(_) | TerminatorKind::Unreachable, _) => {
                unreachable!("each block of a loop leads to its latch")
            }
        };
        code.extend(rest);
        code
    }

    fn branch(&mut self, from: BlockId, condition: Expr, targets: [BlockId; 2], origin: Origin) -> Vec<Statement> {
        let outer = self.domain.clone();
        let [then, otherwise] = [(true, targets[0]), (false, targets[1])].map(|(outcome, target)| {
            self.domain = outer.given(&condition, outcome);
            self.go(from, target, origin)
        });
        self.domain = outer;
        vec![Kind::If(condition, then, otherwise).at(origin)]
    }

    fn go(&mut self, from: BlockId, to: BlockId, origin: Origin) -> Vec<Statement> {
        match self.jump(from, to) {
            Some(jump) => vec![Kind::Jump(jump).at(origin)],
            None => self.subtree(to),
        }
    }

    /// `None` if the block's code belongs right here.
    fn jump(&mut self, from: BlockId, to: BlockId) -> Option<Jump> {
        let flow = &self.analysis.flow;
        if !flow.contains(self.root, to) {
            let known = self.nest.exits.position(|exit| exit.block == to);
            return Some(Jump::Exit(known.unwrap_or_else(|| {
                self.nest.exits.push(Exit { block: to, panics: self.analysis.only_panics(to), live: Vec::new() })
            })));
        }
        let labels = if flow.ranks[to] <= flow.ranks[from] { &self.latches } else { &self.labels };
        labels.get(&to).copied().map(Jump::Leave)
    }
}
