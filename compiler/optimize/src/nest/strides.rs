//! How values and addresses change from one iteration of a loop to the next.

use super::ir::{Access, Expr, Home, Kind, Nest, Statement, Step, Variable};
use super::sets::Counter;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stride {
    Still,
    /// To the next element in memory.
    Unit,
    /// To the one before.
    Reverse,
    /// By less than a cache line.
    Near,
    Far,
}

const CACHE_LINE: i128 = 64;

impl Nest<'_> {
    /// For an access whose subscripts are affine.
    pub fn stride(&self, access: &Access, counter: Counter) -> Stride {
        match self.stride_in_bytes(access, counter) {
            _ if !access.mentions(counter) => Stride::Still,
            Some(bytes) if bytes == self.types.layout(self.type_of(access)).size.into() => Stride::Unit,
            Some(bytes) if -bytes == self.types.layout(self.type_of(access)).size.into() => Stride::Reverse,
            Some(bytes) if bytes.abs() < CACHE_LINE => Stride::Near,
            _ => Stride::Far,
        }
    }

    pub fn stride_in_bytes(&self, access: &Access, counter: Counter) -> Option<i128> {
        let (along, mut bytes) = (self.types_along(access), 0);
        for (depth, step) in access.steps.iter().enumerate() {
            let Step::Index(subscripts) = step else { continue };
            // A row is wherever its header says.
            (bytes == 0 || !matches!(self.types.kind(along[depth]), co_mir::types::TypeKind::Dynamic(_)))
                .then_some(())?;
            for (axis, subscript) in subscripts.iter().enumerate().filter(|(_, subscript)| subscript.mentions(counter))
            {
                let elements = match &self.arrays[access.array].home {
                    Home::Buffer(buffer) => buffer.stride(axis),
                    _ => self.types.shape(along[depth]).is_contiguous(axis as u8).then_some(1)?,
                };
                bytes += subscript.as_index()?.stride(counter)?.as_constant()?
                    * elements
                    * i128::from(self.types.layout(along[depth + 1]).size);
            }
        }
        Some(bytes)
    }
}

/// What differs between the iterations of one loop.
pub struct Varying {
    pub counter: Counter,
    variables: Vec<Variable>,
}

impl Varying {
    /// `body` is that loop's.
    pub fn new(body: &[Statement], counter: Counter) -> Varying {
        let mut varying = Varying { counter, variables: Vec::new() };
        while varying.extend(body, false) {}
        varying
    }

    fn extend(&mut self, body: &[Statement], is_divergent: bool) -> bool {
        body.iter().fold(false, |grew, statement| {
            let diverges = match &statement.kind {
                Kind::Set(variable, value) if (is_divergent || self.has(value)) && !self.has_variable(*variable) => {
                    self.variables.push(*variable);
                    return true;
                }
                Kind::If(condition, ..) => self.has(condition),
                Kind::Loop(counted) => counted.bounds.mentions(self.counter),
                _ => false,
            };
            statement
                .bodies()
                .into_iter()
                .fold(grew, |grew, inner| self.extend(inner, is_divergent || diverges) || grew)
        })
    }

    pub fn has_variable(&self, variable: Variable) -> bool {
        self.variables.contains(&variable)
    }

    pub fn has(&self, expr: &Expr) -> bool {
        expr.any(&|part| {
            part.as_index().is_some_and(|poly| poly.mentions(self.counter))
                || part.as_variable().is_some_and(|it| self.has_variable(it))
        })
    }
}

impl Nest<'_> {
    /// Whether its last subscript counts neighbours in memory.
    pub fn is_contiguous(&self, access: &Access) -> bool {
        let (probe, mut next) = (Counter::new(Counter::MAX_INDEX), access.clone());
        next.subscripts_mut().last().into_iter().for_each(|last| *last = probe.into());
        self.stride(&next, probe) == Stride::Unit
    }
}
