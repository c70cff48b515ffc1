// What a phone, a printer and a screen reader need.

// On a phone, a tap enlarges a picture, and keeps the tapped part in view.
function enlargeOnTap(picture) {
  picture.addEventListener("click", (tap) => {
    const share = tap.offsetX / tap.target.clientWidth;
    picture.classList.toggle("enlarged");
    picture.scrollLeft = share * picture.scrollWidth - picture.clientWidth / 2;
  });
}

// From a folder, a browser shows a linked file as text instead of saving it. It does save a copy.
function offerCopy(link) {
  if (location.protocol === "file:") {
    link.href = `data:application/x-ipynb+json;base64,${link.dataset.copy}`;
  }
}

// Paper has proofs and model answers in full. Quizzes, hints and drawing code stay folded.
function unfoldForPrinting() {
  const folded = document.querySelectorAll("article details:not([open], .drawing, .output *)");
  folded.forEach((fold) => (fold.open = true));
  const foldAgain = () => folded.forEach((fold) => (fold.open = false));
  addEventListener("afterprint", foldAgain, { once: true });
}

// The style for paper needs each table's least width, as a multiple of the size of its type.
function measureTables() {
  for (const table of document.querySelectorAll("article table")) {
    table.style.width = "min-content";
    const width = table.offsetWidth / parseFloat(getComputedStyle(table).fontSize);
    table.style.width = "";
    table.style.setProperty("--least-width", width);
  }
}

// Safari lets a keyboard scroll a wide table or wide code only if it is a tab stop.
const tabStops = new ResizeObserver((resized) => {
  for (const { target: box } of resized) {
    if (box.scrollWidth > box.clientWidth) {
      box.setAttribute("tabindex", "0");
    } else {
      box.removeAttribute("tabindex");
    }
  }
});

// What a screen reader needs, and the theme leaves out.
function labelNavigation() {
  document.querySelector(".sidebar-drawer").setAttribute("aria-label", "The book");
  document.querySelector(".toc-drawer").setAttribute("aria-label", "This page");
  for (const caption of document.querySelectorAll(".caption[role=heading]")) {
    caption.setAttribute("aria-level", "2");
  }
}

// The theme loads this file after the page's text.
document.querySelectorAll(".picture").forEach(enlargeOnTap);
document.querySelectorAll(".download a[download]").forEach(offerCopy);
document.querySelectorAll("pre, .table-wrapper, .output").forEach((box) => tabStops.observe(box));
labelNavigation();
addEventListener("beforeprint", unfoldForPrinting);
addEventListener("beforeprint", measureTables);
