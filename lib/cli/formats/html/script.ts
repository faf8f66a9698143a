/** The page's script, in ASCII. It only filters and moves the focus: the report is complete without it. */
export const SCRIPT = String.raw`
const byId = (id) => document.getElementById(id)
const [search, caller, matrix, dark] = ['search', 'caller', 'matrix', 'dark'].map(byId)
const FIRST_CALLER = 2
const headings = [...matrix.tHead.rows[0].cells].slice(FIRST_CALLER, -1)
const routes = [...matrix.tBodies[0].rows].map((row) => {
  const parts = row.querySelectorAll('summary, details > p, pre, .sign-in')
  return { row, text: [...parts].map((part) => part.textContent).join(' ').toLowerCase() }
})

function filter() {
  const words = search.value.toLowerCase().split(/\s+/)
  const group = document.querySelector('[name=group]:checked').value
  const column = caller.value === '' ? undefined : Number(caller.value)
  let shown = 0
  for (const { row, text } of routes) {
    const matches =
      (group === '' || row.classList.contains(group)) &&
      (column === undefined || row.cells[FIRST_CALLER + column].className !== 'no') &&
      words.every((word) => text.includes(word))
    if (row.hidden === matches) row.hidden = !matches
    if (matches) shown++
  }
  headings.forEach((heading, index) => heading.classList.toggle('chosen', index === column))
  const total = routes.length + (routes.length === 1 ? ' route' : ' routes')
  byId('count').value = shown === routes.length ? total : shown + ' of ' + total
  byId('nothing').hidden = shown > 0
}
document.addEventListener('input', filter)
// A browser may fill the controls in again on a reload.
window.addEventListener('pageshow', filter)

caller.addEventListener('change', () => {
  const { left, right } = headings[caller.value]?.getBoundingClientRect() ?? {}
  if (left !== undefined) scrollBy((left + right - innerWidth) / 2, 0)
})

// The sticky column of conditions can cover the last roles, so say that there are more.
function countCovered() {
  const edge = byId('more').parentElement.getBoundingClientRect().left
  const { length } = headings.filter((heading) => heading.getBoundingClientRect().right > edge + 2)
  byId('more').textContent = length === 0 ? '' : 'Scroll right for ' + length + ' more'
}
for (const event of ['pageshow', 'scroll', 'resize']) window.addEventListener(event, countCovered)

function move(from, step) {
  const stops = [search, ...matrix.querySelectorAll('tr:not([hidden]) summary')]
  stops[stops.indexOf(from) + step]?.focus()
}

document.addEventListener('keydown', (event) => {
  const { key, target } = event
  if (event.ctrlKey || event.metaKey || event.altKey) return
  const step = { ArrowDown: 1, ArrowUp: -1 }[key]
  if (key === '/' && target !== search) {
    if (search.offsetParent === null) location.hash = 'by-route'
    search.focus()
  } else if (step && target.matches('#search, #matrix summary')) move(target, step)
  else if (key === 'Escape' && target !== caller) clearFilters()
  else return
  event.preventDefault()
})

function clearFilters() {
  search.value = caller.value = ''
  document.querySelector('[name=group]').checked = true
  filter()
}

// A link may lead to a route that a filter hides.
window.addEventListener('hashchange', () => {
  const row = matrix.querySelector('tr[hidden]:target')
  if (row !== null) {
    clearFilters()
    row.scrollIntoView()
  }
  countCovered()
})

matrix.addEventListener('mouseover', ({ target }) => {
  if (!target.matches('td.if')) return
  target.title = headings[target.cellIndex - FIRST_CALLER].textContent + ': if ' + byId(target.getAttribute('aria-describedby')).textContent
})

const system = matchMedia('(prefers-color-scheme: dark)')
const followSystem = () => setDark(system.matches)
function setDark(isDark) {
  document.documentElement.dataset.theme = isDark ? 'dark' : 'light'
  dark.setAttribute('aria-pressed', isDark)
}
dark.addEventListener('click', () => setDark(dark.getAttribute('aria-pressed') === 'false'))
system.addEventListener('change', followSystem)
followSystem()
`
