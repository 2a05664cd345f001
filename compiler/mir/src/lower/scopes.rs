//! Scopes, and the cleanup on each way out of them.
//!
//! A scope only ever gains locals at its end, and only while it is the innermost. So the path that an earlier exit
//! took through it stays right for a later one, which cleans up what is new and then joins that path.

use co_semantics::tree::Expr;
use co_syntax::{Diagnostic, Span};

use super::builder::Builder;
use crate::types::Type;
use crate::{BlockId, Local, Part, Rvalue, StatementKind, TerminatorKind, Variable};

/// A plain temporary above this many bytes is told when its storage begins and ends, so that frames stay small.
const UNTRACKED_TEMPORARY_SIZE: u64 = 32;

pub struct Scope {
    /// Its cleanup stands at the last character.
    span: Span,
    owned: Vec<Owned>,
    /// By `Exit`: the path that the latest such exit took.
    paths: [Option<ExitPath>; 4],
}

#[derive(Clone, Copy)]
pub struct Owned {
    local: Local,
    role: Role,
}

#[derive(Clone, Copy)]
enum Role {
    Variable,
    /// Its storage lasts for the whole call.
    Parameter,
    Arena,
}

#[derive(Clone, Copy)]
struct ExitPath {
    block: BlockId,
    /// How many of the scope's locals it cleans up, before those of the scopes around it.
    covered: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Exit {
    Return,
    Break,
    Continue,
    Throw,
}

/// Where a `Throw` leads.
pub struct Handler {
    /// The number of scopes outside its `Attempt`.
    pub depth: usize,
    pub block: BlockId,
    pub error: Option<Local>,
}

pub struct LoopExits {
    /// The number of scopes outside the loop.
    depth: usize,
    after: BlockId,
    step: BlockId,
}

/// Which locals outlive the scope that is closed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Survivors {
    None,
    Borrowed,
    /// Those that are borrowed or have something to drop.
    Observable,
}

impl Builder<'_, '_> {
    /// Opens a scope that ends with `span`.
    pub fn open_scope(&mut self, span: Span) {
        self.scopes.push(Scope { span, owned: Vec::new(), paths: [None; 4] });
    }

    /// The survivors pass to the scope around this one.
    pub fn close_scope(&mut self, survivors: Survivors) {
        let survivors = self.close_scope_and_take(survivors);
        self.adopt(survivors);
    }

    /// The caller must have another scope `adopt` the survivors before anything can exit.
    pub fn close_scope_and_take(&mut self, survivors: Survivors) -> Vec<Owned> {
        let Scope { span, mut owned, .. } = self.scopes.pop().expect("a scope is open");
        if owned.is_empty() {
            return owned;
        }
        let survives = |owned: &mut Owned| match survivors {
            Survivors::None => false,
            Survivors::Borrowed => self.facts[owned.local].borrowed,
            Survivors::Observable => {
                self.facts[owned.local].borrowed || self.types().needs_drop(self.function.locals[owned.local].ty)
            }
        };
        let survivors = owned.extract_if(.., survives).collect();
        self.clean_up(&owned, span);
        survivors
    }

    pub fn adopt(&mut self, locals: impl IntoIterator<Item = Owned>) {
        self.scopes.last_mut().expect("a scope is open").owned.extend(locals);
    }

    /// Cleans up the innermost scope in `block`, which leaves it by another way than the code that is still to come.
    pub fn leave_scope_in(&mut self, block: BlockId, span: Span) {
        let owned = self.scopes.last().expect("a scope is open").owned.clone();
        self.within(block, |this| this.clean_up(&owned, span));
    }

    /// The position of a scope's cleanup.
    fn end_of_scope(&mut self, scope: Span) -> Span {
        let end = self.context.last_character(scope);
        self.function.landmarks.scope_ends.extend((!self.function.header.in_library).then_some(end));
        end
    }

    fn clean_up(&mut self, owned: &[Owned], scope: Span) {
        for &Owned { local, role } in owned.iter().rev() {
            let span = self.end_of_scope(scope);
            if self.types().needs_drop(self.function.locals[local].ty) {
                self.emit(StatementKind::Drop(local.into()), span);
            }
            match role {
                Role::Variable => self.emit(StatementKind::StorageDead(local), span),
                Role::Parameter => {}
                Role::Arena => self.emit(StatementKind::LeaveArena(local), span),
            }
        }
    }

    pub fn begin_storage(&mut self, local: Local) {
        self.emit(StatementKind::StorageLive(local), self.function.locals[local].span);
    }

    /// Has the innermost scope drop the local and end its storage.
    pub fn own(&mut self, local: Local) {
        self.adopt([Owned { local, role: Role::Variable }]);
    }

    /// As `own`, for a variable whose first value is that of the expression at `value`.
    pub fn own_variable(&mut self, local: Local, value: Span) {
        self.own(local);
        if self.function.locals[local].name.is_some() && !self.function.header.in_library {
            let scope = self.scopes.last().expect("a scope is open").span;
            // A loop's variable gets its value outside the text of its scope.
            let is_inside = value.file == scope.file && (scope.start..=scope.end).contains(&value.end);
            let visible = Span { start: if is_inside { value.end } else { scope.start }, ..scope };
            self.function.variables.push(Variable { local, visible });
        }
    }

    pub fn own_parameter(&mut self, local: Local) {
        if self.types().needs_drop(self.function.locals[local].ty) {
            self.adopt([Owned { local, role: Role::Parameter }]);
        }
    }

    /// The arena is left on every way out of `body`, after the body's own locals have been dropped.
    pub fn arena(&mut self, bytes: &Expr, body: &Expr, span: Span) {
        let bytes = self.offset(bytes);
        let arena = self.local(Some("arena".into()), Type::UNIT, span);
        self.context.has_arenas = true;
        self.emit(StatementKind::EnterArena { arena, bytes }, span);
        self.open_scope(span);
        self.adopt([Owned { local: arena, role: Role::Arena }]);
        self.statement(body);
        self.close_scope(Survivors::None);
    }

    /// A temporary that the innermost scope owns once `fill` has given it its value.
    pub fn owned_temporary(&mut self, ty: Type, span: Span, fill: impl FnOnce(&mut Self, Local)) -> Local {
        let local = self.local(None, ty, span);
        self.begin_storage(local);
        fill(self, local);
        self.own(local);
        local
    }

    /// A temporary whose address is not taken. It has an owner only if it needs one.
    pub fn temporary(&mut self, ty: Type, span: Span, fill: impl FnOnce(&mut Self, Local)) -> Local {
        if self.types().needs_drop(ty) || self.types().layout(ty).size > UNTRACKED_TEMPORARY_SIZE {
            return self.owned_temporary(ty, span, fill);
        }
        let local = self.local(None, ty, span);
        fill(self, local);
        self.facts[local].unchanging = true;
        local
    }

    /// Lowers `build` with `break` leading to `after` and `continue` to `step`.
    pub fn inside_loop(&mut self, after: BlockId, step: BlockId, build: impl FnOnce(&mut Self)) {
        self.loops.push(LoopExits { depth: self.scopes.len(), after, step });
        build(self);
        self.loops.pop();
    }

    /// A `break`, a `continue` or a `return` of the source.
    pub fn written_exit(&mut self, exit: Exit, span: Span) {
        self.function.landmarks.exits.extend((!self.function.header.in_library).then_some(span));
        self.exit(exit, span);
    }

    /// Cleans up each scope that the exit leaves, and jumps to its target.
    pub fn exit(&mut self, exit: Exit, span: Span) {
        self.forbid_leaving_parallel_loop(exit, span);
        let (outermost, target) = self.exit_target(exit, span);
        // Scopes further out have gained nothing since a path was laid through this one.
        let joined = (outermost..self.scopes.len()).rfind(|&depth| self.scopes[depth].paths[exit as usize].is_some());
        let mut next = target;
        for depth in joined.unwrap_or(outermost)..self.scopes.len() {
            let scope = &self.scopes[depth];
            let mut path = scope.paths[exit as usize].unwrap_or(ExitPath { block: next, covered: 0 });
            if path.covered < scope.owned.len() {
                let (span, covered, added) = (scope.span, scope.owned.len(), scope.owned[path.covered..].to_vec());
                let block = self.new_block("cleanup");
                self.within(block, |this| {
                    this.clean_up(&added, span);
                    this.jump(path.block, this.context.last_character(span));
                });
                path = ExitPath { block, covered };
            }
            self.scopes[depth].paths[exit as usize] = Some(path);
            next = path.block;
        }
        self.jump(next, span);
    }

    fn forbid_leaving_parallel_loop(&mut self, exit: Exit, span: Span) {
        let Some((header, depth)) = self.parallel_loop else { return };
        if exit == Exit::Return || exit == Exit::Break && self.loops.len() == depth + 1 {
            let error = Diagnostic::error(span, "an iteration can't leave a parallel loop early")
                .label("later iterations may have run by now")
                .related(header, "the loop")
                .hint("`continue` instead, and keep the outcome in a reduction, such as `first = min(first, i)`");
            if !self.context.errors.contains(&error) {
                self.context.errors.push(error);
            }
        }
    }

    /// The number of scopes that an exit stays in, and where it leads.
    fn exit_target(&mut self, exit: Exit, span: Span) -> (usize, BlockId) {
        if exit == Exit::Throw {
            let handler = self.handlers.last().expect("a `Throw` is inside an `Attempt`");
            return (handler.depth, handler.block);
        }
        if exit != Exit::Return {
            let exits = self.loops.last().expect("`break` and `continue` are inside a loop");
            return (exits.depth, if exit == Exit::Break { exits.after } else { exits.step });
        }
        let block = self.return_block.unwrap_or_else(|| {
            let block = self.new_block("return");
            let end = self.scopes.first().map(|scope| scope.span).map_or(span, |scope| self.end_of_scope(scope));
            self.within(block, |this| {
                // A closure uses its cell until it returns, so the view checker refuses a call that frees it.
                if let Some(cell) = this.function.parameters().last().filter(|_| this.function.header.owns_captures()) {
                    this.compute(Rvalue::Part(cell.into(), Part::LEN), Type::INT, end);
                }
                this.terminate(TerminatorKind::Return, end);
            });
            block
        });
        self.return_block = Some(block);
        (0, block)
    }
}
