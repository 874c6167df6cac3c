"use strict";
const slider = document.getElementById("confounder");
if (slider) {
  const frames = document.querySelectorAll(".frame");
  const readings = document.querySelectorAll(".reading");
  const show = () => {
    const chosen = slider.valueAsNumber;
    for (const group of [frames, readings]) {
      group.forEach((element, i) => element.classList.toggle("shown", i === chosen));
    }
    slider.setAttribute("aria-valuetext", readings[chosen].textContent);
  };
  slider.addEventListener("input", show);
  slider.parentElement.hidden = false;
  show();
}

// Paper cannot unfold a table.
let folded = [];
addEventListener("beforeprint", () => {
  folded = [...document.querySelectorAll("details:not([open])")];
  for (const table of folded) table.open = true;
});
addEventListener("afterprint", () => {
  for (const table of folded) table.open = false;
});
