// Sliders that swap pictures drawn beforehand, and folds that open for printing.

function connect(explorer) {
  const frames = JSON.parse(explorer.dataset.frames);
  const sliders = explorer.querySelectorAll("input");
  const picture = explorer.querySelector("img");

  function show() {
    let index = 0; // the last slider runs fastest
    for (const slider of sliders) {
      const readouts = JSON.parse(slider.dataset.readouts);
      const stop = slider.valueAsNumber;
      index = index * readouts.length + stop;
      slider.setAttribute("aria-valuetext", readouts[stop]);
      slider.nextElementSibling.textContent = readouts[stop];
    }
    picture.src = frames[index].src;
    picture.alt = frames[index].alt;
  }

  // On a web server, a reader fetches only the pictures of the sliders that they reach for.
  function preload() {
    for (const frame of frames) {
      frame.image ??= Object.assign(new Image(), { src: frame.src });
    }
  }

  explorer.addEventListener("input", show);
  explorer.addEventListener("pointerenter", preload);
  explorer.addEventListener("focusin", preload);
  show();
}

// Paper has proofs and model answers in full. Quizzes, hints and drawing code stay folded.
function unfoldForPrinting() {
  const folded = document.querySelectorAll("article details:not([open], .drawing, .output *)");
  folded.forEach((fold) => (fold.open = true));
  const foldAgain = () => folded.forEach((fold) => (fold.open = false));
  addEventListener("afterprint", foldAgain, { once: true });
}

addEventListener("DOMContentLoaded", () => document.querySelectorAll(".explorer").forEach(connect));
addEventListener("beforeprint", unfoldForPrinting);
