// A click on a heading sorts its table. Cells with a number come before those without.
const collator = new Intl.Collator(undefined, { numeric: true });
for (const heading of document.querySelectorAll("th")) {
  heading.addEventListener("click", () => {
    const table = heading.closest("table");
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of table.querySelectorAll("th")) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const compare = (first, second) => {
      const cells = [first, second].map((row) => row.cells[heading.cellIndex]);
      const [a, b] = cells.map((cell) => Number(cell.dataset.order));
      if (Number.isNaN(a) !== Number.isNaN(b)) return Number.isNaN(a) ? 1 : -1;
      const texts = cells.map((cell) => cell.dataset.text ?? cell.textContent);
      return sign * (Number.isNaN(a) ? collator.compare(...texts) : a - b);
    };
    table.tBodies[0].append(...[...table.tBodies[0].rows].sort(compare));
  });
}

// A table that is wider than the page becomes cards, so that nothing is cut off.
function fit() {
  for (const box of document.querySelectorAll(".wide")) {
    box.firstElementChild.classList.remove("cards");
    box.firstElementChild.classList.toggle("cards", box.scrollWidth > box.clientWidth + 1);
  }
}
fit();
for (const event of ["load", "resize"]) addEventListener(event, fit);
