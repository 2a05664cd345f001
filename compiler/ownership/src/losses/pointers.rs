//! Where the pointers in each local of one function may point, at any time.

use std::cell::Cell;

use co_mir::types::{Type, TypeKind};
use co_mir::{Function, Local, Operand, Place, Program, Projection, Root};
use index_vec::{IndexVec, index_vec};

use super::effects::Effects;
use super::regions::{Base, FIRST_PAYLOAD, Region, Regions};

/// What a local would point at beyond this many regions escapes instead.
const MOST_POINTEES: usize = 32;
/// The most regions that one value may lead to.
const WIDEST_REACH: usize = 128;

pub struct Pointers<'a> {
    program: &'a Program,
    function: &'a Function,
    pointees: IndexVec<Local, Regions>,
    /// The locals that code out of sight may use.
    pub escaped: IndexVec<Local, bool>,
    was_consulted: IndexVec<Local, Cell<bool>>,
    /// An answer that was given in this round has grown since.
    is_stale: bool,
    /// An answer was cut short, so nothing may be concluded.
    pub overflowed: Cell<bool>,
}

impl<'a> Pointers<'a> {
    pub fn new(program: &'a Program, function: &'a Function) -> Self {
        let count = function.locals.len();
        let mut pointees = index_vec![Regions::default(); count];
        for (input, parameter) in (0..).zip(function.parameters()) {
            let ty = function.locals[parameter].ty;
            pointees[parameter] = match program.types.kind(ty) {
                TypeKind::Reference { .. } => Regions::of(Base::Target(input)),
                TypeKind::View(_) => Regions::of(Region::from(Base::Target(input)).element()),
                _ if program.types.holds_borrows(ty) => Regions::of(Base::Beyond(input)),
                _ => continue,
            };
        }
        let (escaped, was_consulted) = (index_vec![false; count], index_vec![Cell::new(false); count]);
        Pointers { program, function, pointees, escaped, was_consulted, is_stale: false, overflowed: Cell::new(false) }
    }

    /// Ends a round over the function, and returns whether all its answers stand.
    pub fn has_settled(&mut self) -> bool {
        if self.is_stale {
            self.was_consulted.raw.fill(Cell::new(false));
        }
        !std::mem::take(&mut self.is_stale)
    }

    pub fn is_pointer(&self, ty: Type) -> bool {
        matches!(self.program.types.kind(ty), TypeKind::Reference { .. } | TypeKind::View(_) | TypeKind::Pointer(_))
    }

    pub fn locate(&self, place: &Place) -> Regions {
        self.locate_through(place, |_| ())
    }

    /// Shows `follow` where each pointer on the way is held.
    pub fn locate_through(&self, place: &Place, mut follow: impl FnMut(&Regions)) -> Regions {
        let mut ty = self.program.root_type(self.function, place.root);
        let mut regions = Regions::of(place.root_local().map_or(Base::Outside, Base::Local));
        let capture = match (place.root, &place.projections[..]) {
            (Root::Local(root), [Projection::Deref, Projection::Field(index), Projection::Deref, ..])
                if Some(root) == self.function.environment() =>
            {
                Some(Base::Target((self.function.parameter_count + index) as u32))
            }
            _ => None,
        };
        for (step, projection) in place.projections.iter().enumerate() {
            if let Some(capture) = capture.filter(|_| step < 3) {
                regions = Regions::of(capture);
            } else {
                if self.is_pointer(ty) {
                    follow(&regions);
                    regions = self.behind(&regions);
                }
                regions = match *projection {
                    Projection::Deref => regions,
                    Projection::Field(index) => regions.map(|region| region.field(index)),
                    Projection::Payload(index) => regions.map(|region| region.field(FIRST_PAYLOAD + index)),
                    Projection::Index(_) | Projection::Unbox => regions.map(Region::element),
                };
            }
            ty = projection.apply(ty, &self.program.types).expect("a projection fits its base");
        }
        regions
    }

    /// What the pointers in these regions point at.
    pub fn behind(&self, holders: &Regions) -> Regions {
        let mut found = Regions::default();
        for holder in holders.iter() {
            match holder.base {
                Base::Local(local) => {
                    self.was_consulted[local].set(true);
                    found.add_all(&self.pointees[local])
                }
                Base::Target(input) | Base::Beyond(input) => found.add(Base::Beyond(input).into()),
                Base::Outside => found.add(holder),
                Base::Action => false,
            };
        }
        found
    }

    /// What the pointers in an operand point at, unless it is a constant.
    pub fn behind_operand(&self, operand: &Operand) -> Regions {
        let place = operand.place();
        let place =
            place.filter(|place| self.program.types.holds_borrows(self.program.place_type(self.function, place)));
        place.map_or_else(Regions::default, |place| self.behind(&self.locate(place)))
    }

    /// These regions, and all that they lead to.
    pub fn reach(&self, mut regions: Regions) -> Regions {
        while regions.add_all(&self.behind(&regions)) {
            if regions.len() > WIDEST_REACH {
                self.overflowed.set(true);
                break;
            }
        }
        regions
    }

    /// Notes that `holder` may get pointers to `pointees`, in `effects` if callers can see that.
    pub fn store(&mut self, holder: Base, pointees: &Regions, effects: &mut Effects) {
        for pointee in pointees.iter() {
            match (holder, pointee.base) {
                (Base::Local(local), _) if self.pointees[local].len() < MOST_POINTEES => self.add(local, pointee),
                (Base::Local(local), _) if self.pointees[local].covers(pointee) => {}
                (Base::Local(local), _) => {
                    self.add(local, Base::Outside.into());
                    self.store(Base::Outside, &Regions::of(pointee), effects);
                }
                (_, Base::Local(_)) => {
                    for reached in self.reach(Regions::of(pointee)).iter() {
                        match reached.base {
                            Base::Local(local) => self.escape(local),
                            _ => _ = effects.store(holder, reached),
                        }
                    }
                }
                (Base::Action, _) | (Base::Outside, Base::Outside | Base::Action) => {}
                // Moving pointers about within one input changes nothing that is known of it.
                (Base::Target(one) | Base::Beyond(one), Base::Beyond(other)) if one == other => {}
                _ => _ = effects.store(holder, pointee),
            }
        }
    }

    fn escape(&mut self, local: Local) {
        self.escaped[local] = true;
        if self.program.types.holds_borrows(self.function.locals[local].ty) {
            self.add(local, Base::Outside.into());
        }
    }

    fn add(&mut self, local: Local, pointee: Region) {
        self.is_stale |= self.pointees[local].add(pointee) && self.was_consulted[local].get();
    }
}
