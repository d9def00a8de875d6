// The files beside the page hold each table as it opens. Once it changes, the links lead to what is then shown.
function offerRowsShown(table) {
  const showsAll = table.querySelector("input")?.checked ?? true;
  const shown = [...table.querySelectorAll("tbody tr")].filter((row) => showsAll || !row.classList.contains("more"));
  for (const link of table.querySelectorAll("a[data-lines]")) {
    const [preface, head, rows, foot, most] = JSON.parse(link.dataset.lines);
    const lines = shown.map((row, index) => (index && index % most === 0 ? foot + head : "") + rows[row.dataset.row]);
    if (link.href.startsWith("blob:")) URL.revokeObjectURL(link.href);
    link.href = URL.createObjectURL(new Blob([preface, head, ...lines, foot]));
  }
}
for (const box of document.querySelectorAll(".rows input")) {
  box.addEventListener("change", () => offerRowsShown(box.closest(".rows")));
}

// A phone shows no scroll bar, so nothing else would tell that a table or a figure goes on.
const widths = new ResizeObserver((entries) => {
  for (const { target } of entries) target.classList.toggle("goes-on", target.scrollWidth > target.clientWidth + 1);
});
for (const frame of document.querySelectorAll(".table, .wide > div")) widths.observe(frame);

const menu = document.querySelector("nav details");
document.addEventListener("keydown", (event) => {
  if (event.key !== "Escape" || !menu?.open) return;
  menu.open = false;
  menu.querySelector("summary").focus();
});
document.addEventListener("click", (event) => menu && !menu.contains(event.target) && (menu.open = false));

for (const header of document.querySelectorAll("th:has(button)")) {
  header.addEventListener("click", () => {
    const direction = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of header.parentElement.children) other.removeAttribute("aria-sort");
    header.setAttribute("aria-sort", direction === 1 ? "ascending" : "descending");
    const body = header.closest("table").tBodies[0];
    const compare = (first, second) => {
      const [a, b] = [first, second].map((row) => row.cells[header.cellIndex]);
      if (!header.classList.contains("number")) {
        return direction * a.textContent.localeCompare(b.textContent, undefined, { numeric: true });
      }
      const [x, y] = [a, b].map((cell) => Number(cell.dataset.value));
      // Empty cells go last in both directions.
      return isNaN(x) || isNaN(y) ? isNaN(x) - isNaN(y) : direction * (x - y);
    };
    body.append(...[...body.rows].sort(compare));
    // The first in the new order may be a row that was hidden.
    const more = header.closest(".rows").querySelector("input");
    if (more) more.checked = true;
    offerRowsShown(header.closest(".rows"));
  });
}
