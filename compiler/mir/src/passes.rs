//! What the command line can ask of the passes, over MIR and over LLVM IR alike.

/// Passes go by the names in the tables of `co_optimize` and `co_llvm`.
#[derive(Clone, Debug, Default)]
pub struct PassControls {
    pub disabled: Vec<String>,
    /// The code is written to standard error after each of these.
    pub printed: Vec<String>,
    pub verifies_each: bool,
}

impl PassControls {
    /// Stands for every pass among those that are printed.
    pub const ALL: &str = "all";

    pub fn runs(&self, pass: &str) -> bool {
        !self.disabled.iter().any(|name| name == pass)
    }

    pub fn prints(&self, pass: &str) -> bool {
        self.printed.iter().any(|name| name == pass || name == Self::ALL)
    }

    pub fn prints_any(&self) -> bool {
        !self.printed.is_empty()
    }

    /// A debug build of the compiler always does.
    pub fn verifies(&self) -> bool {
        self.verifies_each || cfg!(debug_assertions)
    }
}
