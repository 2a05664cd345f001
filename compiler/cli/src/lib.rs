//! The co command.
