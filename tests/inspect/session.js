// Uses the page of program.co as a reader would, and leaves "passed" or the first failure as its body.
try {
  const all = selector => [...document.querySelectorAll(selector)];
  const text = selector => all(selector).map(it => it.textContent).join("\n");
  const expect = (holds, what) => { if (!holds) throw new Error(what); };
  const press = key => document.activeElement.dispatchEvent(new KeyboardEvent("keydown", { key, bubbles: true }));
  const sourceLine = number => all("#source .row")[number - 1];
  const litSource = () => all("#source .lit").map(it => it.dataset.number).join();

  expect(text("#code").includes("fun product(") && text("#functions :checked") === "product", "the address chooses the view");
  expect(!document.getElementById("injected") && sourceLine(1).textContent.includes('<img id="injected" src="x"> <!-- &amp;'), "markup stays text");
  expect(sourceLine(5).textContent.includes("loop vectorized"), "a note stands at its line");
  expect(text("#source .keyword").includes("fun") && all("#code .keyword").length > 0, "there are colours");

  for (const [key, words] of [["1", "<8>"], ["2", " * "], ["3", "fmul <8 x float>"], ["4", "vmulps"]]) {
    press(key);
    sourceLine(11).click();
    expect(text("#code .lit").includes(words), `line 11 lights ${words}`);
  }
  press("p");
  expect(text("#code .lit").includes("zmm"), "the next processor is AVX-512");
  document.getElementById("choice-x86-64").click();
  expect(text("#code .lit").includes("mulps") && !/[yz]mm/.test(text("#code")), "the baseline has no AVX");

  sourceLine(4).click();
  press("ArrowDown");
  press("ArrowDown");
  expect(litSource() === "6" && text("#functions :checked") === "scale", "the keys choose a line, and its function");
  press("n");
  expect(all("#code .lit[aria-selected]").length === 1, "n goes to its code");

  sourceLine(19).click();
  expect(!text("#code").includes("co_panic_index") && all("#code .fold.lit").length > 0, "a failed check is folded away");
  press("s");
  for (press("Home"); !all("#code .fold[aria-selected]").length; ) press("ArrowDown");
  const rows = all("#code .row").length;
  press("Enter");
  expect(all("#code .row").length > rows, "Enter unfolds");
  document.getElementById("cold").click();
  expect(text("#code").includes("co_panic_index") && !all("#code .fold").length, "all cold paths can be shown");

  all("#code .row").find(it => it.textContent.includes("imul")).click();
  expect(litSource() === "13,18", "inlined code lights its line and the call");
  const array = all("#frames button.array")[0];
  expect(/^samples, line 16: 1,2\d\d$/.test(array.textContent) && /a frame of 1,2\d\d bytes/.test(text("#frames")), "the frame has its array");
  array.click();
  expect(litSource() === "16", "an array leads to its line");

  press("[");
  expect(text("#remark").includes("inlined") && text("#code").includes("imul"), "an inlined function is compiled on its own");
  press("]");
  press("]");
  expect(text("#code").includes("co.pick"), "main has code");
  expect(performance.getEntriesByType("resource").length === 0, "nothing is fetched");
  document.body.textContent = "passed";
} catch (error) {
  document.body.textContent = error.stack;
}
