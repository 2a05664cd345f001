//! The loans at one point of a function. States share their equal parts, so a copy is free and a join costs only as
//! much as the two differ.

use co_mir::persistent::{Key, PersistentMap};
use smallvec::SmallVec;

use super::cases::Condition;
use super::facts::{Claim, EventId, Kill, Loan, Status};
use super::paths::{PATH_BITS, Path, Paths};

pub type Loans = SmallVec<[Loan; 2]>;

#[derive(Clone, Default)]
pub struct State {
    claims: PersistentMap<(Path, Loan)>,
    /// The slots of the live claims, by the target's group, the target and the slot.
    holders: PersistentMap<Path>,
    /// The symbolic slots that have lost their first value on every path to here. The others still hold it.
    replaced: PersistentMap<Path>,
    /// The kills of symbolic memory on some path to here, by their lasting conditions.
    kills: PersistentMap<(Kill, EventId)>,
    /// How many symbolic slots were known to be written. A loop runs again when it has found another.
    pub written_count: usize,
}

/// Of a `Reach` or the kind of a `Status`.
const TAG_BITS: u32 = 2;
const KILL_BITS: u32 = PATH_BITS + TAG_BITS + PATH_BITS;
const FUNCTION_BITS: u32 = u32::BITS;
const CLAIM_BITS: u32 = TAG_BITS + KILL_BITS + PATH_BITS;

fn path_key(path: Path) -> Key {
    path.raw().into()
}

/// Keys sort as the kills and claims that they stand for.
fn kill_key(kill: Kill) -> Key {
    let guard = kill.guard.map_or(0, |guard| path_key(guard) + 1);
    (path_key(kill.owner) << TAG_BITS | kill.reach as Key) << PATH_BITS | guard
}

fn condition_key((object, function): Condition) -> Key {
    path_key(object) << FUNCTION_BITS | Key::from(function.raw())
}

fn claim_key(slot: Path, claim: Claim) -> Key {
    let status = match claim.status {
        Status::Live => 0,
        Status::Suspect(kill) => 1 << KILL_BITS | kill_key(kill),
        Status::Dead => 2 << KILL_BITS,
    };
    path_key(slot) << CLAIM_BITS | status << PATH_BITS | path_key(claim.target)
}

/// A kill can only reach targets in its own group: one local, or all symbolic memory.
fn group_key(path: Path, paths: &Paths) -> Key {
    path_key(if paths.is_symbolic(path) { Path::NOWHERE } else { paths[path].top })
}

fn target_key(target: Path, paths: &Paths) -> Key {
    group_key(target, paths) << PATH_BITS | path_key(target)
}

fn holder_key(target: Path, slot: Path, paths: &Paths) -> Key {
    target_key(target, paths) << PATH_BITS | path_key(slot)
}

impl State {
    /// The loans that the function itself has put in a slot.
    pub fn loans(&self, slot: Path) -> Loans {
        let mut loans = Loans::new();
        self.claims.for_each_under(path_key(slot), CLAIM_BITS, |&(_, loan)| loans.push(loan));
        loans
    }

    pub fn loans_where(&self, is_wanted: impl Fn(Path) -> bool) -> Vec<(Path, Loan)> {
        let mut loans = Vec::new();
        self.claims.for_each(|&(slot, loan)| loans.extend(is_wanted(slot).then_some((slot, loan))));
        loans
    }

    /// Returns whether that is news.
    pub fn add(&mut self, slot: Path, loan: Loan, paths: &Paths) -> bool {
        let is_new = self.claims.insert_new(claim_key(slot, loan.claim), (slot, loan));
        if let Some(target) = loan.live_target().filter(|_| is_new) {
            self.holders.insert_new(holder_key(target, slot, paths), slot);
        }
        is_new
    }

    pub fn live_loan(&self, slot: Path, target: Path) -> Loan {
        let held = self.claims.get(claim_key(slot, Claim { status: Status::Live, target }));
        Loan::live(target, held.expect("a holder has a live claim").1.history.made)
    }

    pub fn remove(&mut self, slot: Path, claim: Claim, paths: &Paths) {
        self.claims.remove(claim_key(slot, claim));
        if claim.status == Status::Live {
            self.holders.remove(holder_key(claim.target, slot, paths));
        }
    }

    pub fn clear(&mut self, slot: Path, paths: &Paths) {
        for loan in &self.loans(slot) {
            self.remove(slot, loan.claim, paths);
        }
    }

    /// The targets of live loans that a kill of `owner` might reach.
    pub fn targets_near(&self, owner: Path, paths: &Paths) -> SmallVec<[Path; 4]> {
        let mut targets = SmallVec::new();
        self.holders.for_each_prefix_under(group_key(owner, paths), 2 * PATH_BITS, PATH_BITS, |key| {
            targets.push(Path::new((key % (1 << PATH_BITS)) as usize));
        });
        targets
    }

    pub fn holders_of(&self, target: Path, paths: &Paths) -> SmallVec<[Path; 4]> {
        let mut slots = SmallVec::new();
        self.holders.for_each_under(target_key(target, paths), PATH_BITS, |&slot| slots.push(slot));
        slots
    }

    pub fn is_replaced(&self, slot: Path) -> bool {
        self.replaced.get(path_key(slot)).is_some()
    }

    pub fn replaced(&self) -> SmallVec<[Path; 4]> {
        let mut slots = SmallVec::new();
        self.replaced.for_each(|&slot| slots.push(slot));
        slots
    }

    pub fn set_replaced(&mut self, slot: Path, replaced: bool) {
        if replaced {
            self.replaced.insert_new(path_key(slot), slot);
        } else {
            self.replaced.remove(path_key(slot));
        }
    }

    /// Leaves out the kills that take a function value on the way to `target` for another function, of which there is
    /// one for each closure that the value could be.
    pub fn kills_near(&self, target: Path, paths: &Paths) -> SmallVec<[(Kill, EventId); 4]> {
        let mut kills = SmallVec::<[_; 4]>::new();
        let object_shift = FUNCTION_BITS + KILL_BITS;
        self.kills.for_each_prefix_under(0, PATH_BITS + object_shift, object_shift, |object| {
            let (prefix, free_bits) = match paths.condition(target) {
                Some(condition) if path_key(condition.0) == object => (condition_key(condition), KILL_BITS),
                _ => (object, object_shift),
            };
            self.kills.for_each_under(prefix, free_bits, |&kill| kills.push(kill));
        });
        if kills.len() > 1 {
            kills.sort_unstable();
        }
        kills
    }

    /// Returns whether that is news.
    pub fn add_kill(&mut self, kill: Kill, event: EventId, paths: &Paths) -> bool {
        let condition = paths.lasting_condition(kill).map_or(0, condition_key);
        self.kills.insert_new(condition << KILL_BITS | kill_key(kill), (kill, event))
    }

    /// Adds what may hold in `other`, for the slots that still matter. Returns whether that is news.
    pub fn join(&mut self, other: &State, paths: &Paths, matters: impl Fn(Path) -> bool) -> bool {
        let (claims, replaced, kills) = (self.claims.clone(), self.replaced.clone(), self.kills.clone());
        let mut changed = other.written_count > self.written_count;
        self.written_count = self.written_count.max(other.written_count);
        other.claims.for_each_missing_from(&claims, |&(slot, loan)| {
            changed |= matters(slot) && self.add(slot, loan, paths);
        });
        replaced.for_each_missing_from(&other.replaced, |&slot| {
            self.set_replaced(slot, false);
            changed = true;
        });
        other.kills.for_each_missing_from(&kills, |&(kill, event)| changed |= self.add_kill(kill, event, paths));
        changed
    }
}
