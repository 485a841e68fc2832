const filter = document.getElementById("only-differing");
if (filter) {
  const apply = () => document.body.classList.toggle("filtered", filter.checked);
  filter.parentElement.hidden = false;
  filter.addEventListener("change", () => {
    apply();
    document.getElementById("tables").scrollIntoView();
  });
  // A browser may restore the box's state when the page is shown again.
  window.addEventListener("pageshow", apply);

  // A link must not lead to something that the filter hides or that is folded away.
  document.addEventListener("click", (event) => {
    const link = event.target.closest('a[href^="#"]');
    const target = link && document.getElementById(link.hash.slice(1));
    if (!target) return;
    if (target.closest(".agrees, .aside")) {
      filter.checked = false;
      apply();
    }
    if (target.matches("details")) target.open = true;
  });
}
