// Show the strings that meet every choice. Each has a list of its values for each choice.
for (const form of document.querySelectorAll("form.filters")) {
  const specimens = [...form.nextElementSibling.children];
  form.addEventListener("change", () => {
    const chosen = [...form.querySelectorAll("select")].filter((select) => select.value);
    for (const each of specimens) {
      each.hidden = !chosen.every(({ name, value }) => JSON.parse(each.dataset[name]).includes(value));
    }
    form.querySelector("output").value = specimens.filter((each) => !each.hidden).length;
  });
}
