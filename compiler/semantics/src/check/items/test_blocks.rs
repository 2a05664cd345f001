//! The `test` blocks of the root package, and the `main` that runs one of them.

use co_syntax::{Diagnostic, ast, focus};
use rustc_hash::FxHashMap;

use super::Definition;
use crate::Tests;
use crate::check::Checker;
use crate::check::scope::Frame;
use crate::tree::{Callee, Expr, ExprKind, FunctionId, Inlining};
use crate::types::Type;

impl Checker<'_> {
    /// Gives the function that takes the place of `main`, when the tests run.
    pub(in crate::check) fn check_tests(&mut self) -> Option<FunctionId> {
        let packages = self.packages;
        if packages.tests == Tests::Omit {
            return None;
        }
        self.require_distinct_tests();
        let functions: Vec<_> = packages.root_tests().map(|test| self.test_function(test)).collect();
        let Tests::Run(chosen) = &packages.tests else {
            return (!functions.is_empty()).then(|| self.test_main(functions.into_iter()));
        };
        Some(self.test_main(chosen.iter().map(|&position| functions[position])))
    }

    fn require_distinct_tests(&mut self) {
        let mut seen = FxHashMap::default();
        for test in self.packages.root_tests() {
            let first = *seen.entry(&test.name).or_insert(test.name_span);
            if first != test.name_span {
                let error = Diagnostic::error(test.name_span, format!("two tests are both called {:?}", test.name));
                self.report(error.related(first, "this is the first").hint("rename one of them"));
            }
        }
    }

    pub(in crate::check) fn test_function(&mut self, test: &ast::Test) -> FunctionId {
        focus::set(test.name_span);
        self.limits.begin_function();
        let id = self.add_function(format!("test {:?}", test.name), test.name_span, Type::UNIT);
        // Or all tests would share one frame, and its room for arrays.
        self.functions[id].header.inlining = Inlining::Never;
        let frame = Frame::of_function(id, Some(Type::UNIT)).exiting();
        let (body, _) = self.in_frame(frame, |this| this.function_body(&test.body, Type::UNIT));
        self.functions[id].body = Some(body);
        id
    }

    /// `switch chosen_test()`, with a case for each test. It stands in the library, so that no panic lists it.
    fn test_main(&mut self, tests: impl Iterator<Item = FunctionId>) -> FunctionId {
        let Definition::Function(chooser) = self.prelude_item("chosen_test") else { unreachable!("it is a function") };
        let span = self.definitions.functions[chooser].syntax.name.span;
        let id = self.add_function("tests.main".into(), span, Type::UNIT);
        let (body, _) = self.in_frame(Frame::of_function(id, Some(Type::UNIT)), |this| {
            let cases = (0..).zip(tests).map(|(number, test)| {
                let call = ExprKind::Call { callee: Callee::Function(test), arguments: [].into() };
                (vec![number], Expr::block(vec![call.statement(this.functions[test].header.span)], span))
            });
            let cases = cases.collect();
            let subject = this.call_prelude("chosen_test", Vec::new(), span).into();
            let otherwise = Expr::block(vec![Expr::panic("`CO_TEST` is not the number of a test", span)], span).into();
            Expr::block(vec![ExprKind::Switch { subject, cases, otherwise }.statement(span)], span)
        });
        self.functions[id].body = Some(body);
        id
    }
}
