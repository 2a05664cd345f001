//! Translates a callee's symbolic paths into the caller's memory at one call.

use co_mir::types::Type;
use co_mir::{FunctionId, Local};
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::smallvec;

use super::Checker;
use super::facts::Loan;
use super::paths::{Path, PathList, Root, Step};
use super::shapes::ANY_FUNCTION;
use super::state::Loans;

/// What a caller passes in one position.
pub enum Passed {
    /// The value at one of these paths. `pointer` is the local that holds it, if it is a whole one.
    Value { paths: PathList, pointer: Option<Local> },
    /// The address of one of these paths.
    Address { targets: PathList, pointer: Option<Local> },
}

/// The caller's side of a call.
pub struct Binding<'b> {
    pub arguments: &'b [Passed],
    /// Stands for the parameter after the arguments.
    pub environment: Option<Passed>,
    result: &'b [Path],
    /// For each of the caller's slots, what the callee stores there, each with the callee's name for the slot.
    pub stored: FxHashMap<Path, Vec<(Path, Loan)>>,
    /// For each of the caller's slots that a result so far rests on, the callee's name for it, if there is just one.
    readers: FxHashMap<Path, Option<Path>>,
    known: FxHashMap<Path, Loans>,
    /// The live ones of those, which may be far fewer.
    known_live: FxHashMap<Path, Loans>,
    /// The result of `search`, by the callee's path that it starts from and by whether it follows pointers.
    searched: FxHashMap<(Path, bool), FxHashMap<Type, Loans>>,
}

impl<'b> Binding<'b> {
    pub fn new(arguments: &'b [Passed], environment: Option<Passed>, result: &'b [Path]) -> Self {
        Binding {
            arguments,
            environment,
            result,
            stored: FxHashMap::default(),
            readers: FxHashMap::default(),
            known: FxHashMap::default(),
            known_live: FxHashMap::default(),
            searched: FxHashMap::default(),
        }
    }

    /// Drops what was resolved before `stored` grew.
    pub fn forget(&mut self) {
        self.readers.clear();
        self.known.clear();
        self.known_live.clear();
        self.searched.clear();
    }

    /// Whether a store to the caller's slot, under the callee's `name`, would have changed a result so far.
    pub fn has_missed(&self, slot: Path, name: Path) -> bool {
        self.readers.get(&slot).is_some_and(|&reader| reader != Some(name))
    }

    pub fn passed(&self, position: usize) -> Option<&Passed> {
        self.arguments.get(position).or(self.environment.as_ref())
    }
}

fn live(paths: impl IntoIterator<Item = Path>) -> Loans {
    let mut loans = Loans::new();
    paths.into_iter().for_each(|path| loans.push(Loan::live(path, None)));
    loans
}

impl Checker<'_, '_> {
    pub(super) fn resolve(&mut self, path: Path, binding: &mut Binding) -> PathList {
        let mut paths = PathList::new();
        self.resolve_live(path, binding).iter().for_each(|loan| paths.push(loan.claim.target));
        paths
    }

    pub(super) fn resolve_live(&mut self, path: Path, binding: &mut Binding) -> Loans {
        if let Some(known) = binding.known_live.get(&path) {
            return Loans::from_slice(known);
        }
        let mut loans = self.resolve_loans(path, binding);
        if loans.iter().any(|loan| loan.live_target().is_none()) {
            loans.retain(|loan| loan.live_target().is_some());
            binding.known_live.insert(path, Loans::from_slice(&loans));
        }
        loans
    }

    /// Where the callee's `path` may be. If it is the target of one of the caller's pointers, these are its loans.
    pub(super) fn resolve_loans(&mut self, path: Path, binding: &mut Binding) -> Loans {
        let node = self.paths[path];
        let Some((parent, step)) = node.parent else {
            return match (node.root, binding) {
                (Root::Input(position), binding) => match binding.passed(position) {
                    Some(Passed::Value { paths, .. }) => live(paths.iter().copied()),
                    Some(Passed::Address { .. }) | None => Loans::new(),
                },
                (Root::Local(_), binding) => live(binding.result.iter().copied()),
                _ => live([path]),
            };
        };
        if let (Root::Input(position), None) = (node.root, self.paths[parent].parent)
            && let Some(Passed::Address { targets, .. }) = binding.passed(position)
        {
            return live(targets.iter().copied());
        }
        if let Some(known) = binding.known.get(&path) {
            return Loans::from_slice(known);
        }
        let parents = self.resolve(parent, binding);
        let mut loans = match step {
            Step::Target => {
                let each = parents.iter().map(|&slot| self.read_during_call(slot, Some(parent), binding));
                each.reduce(|mut all, more| {
                    all.extend_from_slice(&more);
                    all
                })
                .unwrap_or_default()
            }
            Step::As(function) => live(parents.into_iter().filter_map(|object| self.as_function(object, function))),
            Step::Deep { ty, borrowed } => {
                if !binding.searched.contains_key(&(parent, borrowed)) {
                    let found = self.search(parents, borrowed, binding);
                    binding.searched.insert((parent, borrowed), found);
                }
                binding.searched[&(parent, borrowed)].get(&ty).cloned().unwrap_or_default()
            }
            Step::Field(_) | Step::Payload(_) | Step::Allocator | Step::Element => live(self.step(&parents, step)),
        };
        if loans.len() > 1 {
            loans.sort_by_key(|loan| loan.claim);
            loans.dedup_by_key(|loan| loan.claim);
        }
        binding.known.insert(path, Loans::from_slice(&loans));
        loans
    }

    /// The callee has followed its own stores to the slot that it calls `name`, but not those under other names.
    fn read_during_call(&mut self, slot: Path, name: Option<Path>, binding: &mut Binding) -> Loans {
        binding
            .readers
            .entry(slot)
            .and_modify(|reader| *reader = reader.filter(|&it| Some(it) == name))
            .or_insert(name);
        let mut loans = self.read(slot);
        let stored = binding.stored.get(&slot).into_iter().flatten();
        loans.extend(stored.filter(|&&(stored_as, _)| Some(stored_as) != name).map(|&(_, loan)| loan));
        loans
    }

    /// The target of a function value as that of this function, if it may be.
    pub(super) fn as_function(&mut self, object: Path, function: FunctionId) -> Option<Path> {
        match self.paths.function_at(object) {
            Some(known) => (known == function).then_some(object),
            None => self.paths.child(object, Step::As(function)),
        }
    }

    /// The values that are one or more hops from `starts`, by type.
    fn search(&mut self, starts: PathList, borrowed: bool, binding: &mut Binding) -> FxHashMap<Type, Loans> {
        let mut found: FxHashMap<Type, Loans> = FxHashMap::default();
        let mut seen: FxHashSet<Path> = starts.iter().copied().collect();
        let mut pending = starts.into_vec();
        while let Some(path) = pending.pop() {
            let node = self.paths[path];
            let mut next: Loans = Loans::new();
            if let Some((_, target)) = node.pointer.filter(|_| borrowed) {
                next = self.read_during_call(path, None, binding);
                found.entry(self.paths.shapes.located(target)).or_default().extend_from_slice(&next);
            }
            let steps = if node.ty == ANY_FUNCTION {
                self.closures_at(path).into_iter().map(Step::As).collect()
            } else {
                self.paths.parts(path)
            };
            for step in steps {
                let Some(part) = self.paths.child(path, step) else { continue };
                next.push(Loan::live(part, None));
                if step == Step::Element {
                    found.entry(self.paths[part].ty).or_default().push(Loan::live(part, None));
                }
            }
            pending.extend(next.iter().filter_map(Loan::live_target).filter(|&target| seen.insert(target)));
        }
        found
    }

    /// The closures that the symbolic target of a function value may be. A deep path has forgotten that value's type.
    fn closures_at(&self, object: Path) -> Vec<FunctionId> {
        let Some((slot, Step::Target)) = self.paths[object].parent else { return self.paths.closures() };
        let mut targets = self.graph.possible_targets(&self.program.types, self.paths[slot].ty);
        targets.retain(|&function| self.paths.environment_type(function).is_some());
        targets
    }

    /// Where a path of a closure's summary is, as far as its environment decides.
    pub(super) fn resolve_in_environment(&mut self, path: Path, environment: Path) -> PathList {
        let environment = Passed::Address { targets: smallvec![environment], pointer: None };
        self.resolve(path, &mut Binding::new(&[], Some(environment), &[]))
    }
}
