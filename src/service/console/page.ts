const ICON =
  "data:image/svg+xml,%3Csvg xmlns='http://www.w3.org/2000/svg' viewBox='0 0 24 24'%3E%3Cpath d='M2 7h8c4 0 3 10 7 10h5' " +
  "fill='none' stroke='%231f86c7' stroke-width='4' stroke-linecap='round'/%3E%3C/svg%3E";

/** The console before it has any data. Its links are relative, so that it works behind a proxy's prefix. */
export const PAGE = `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>weir</title>
<link rel="icon" href="${ICON}">
<link rel="stylesheet" href="_weir/console/style.css">
<script type="module" src="_weir/console/main.js"></script>
</head>
<body>
<header>
  <img src="${ICON}" alt="" width="24" height="24"><span class="brand">weir</span>
  <h1 id="app"></h1><span id="state" class="pill" hidden></span>
</header>
<p id="trouble" role="alert" hidden></p>
<form id="login" class="card" hidden>
  <h2>This application needs its token</h2>
  <label>The value of WEIR_TOKEN <input id="token" type="password" autocomplete="off" required></label>
  <button>Open</button>
</form>
<main id="main" hidden>
  <ul id="alerts" class="card wide" role="alert" hidden></ul>
  <dl id="figures"></dl>
  <section class="card wide"><h2>Topology <small>records a second</small></h2><div id="graph"></div></section>
  <section class="card"><h2>Tasks</h2><div id="restores"></div>
    <div class="scroll"><table><thead><tr><th>Task<th>Owner<th>State<th class="number">Lag<th>Event time</thead><tbody id="tasks"></tbody></table></div>
  </section>
  <section class="card" id="stores"><h2>Stores <small>committed state</small></h2>
    <form id="search">
      <select id="store" aria-label="Store"></select>
      <input id="key" aria-label="Key" placeholder="A key, or nothing to list all">
      <button>Show</button><button id="more" type="button" class="quiet" disabled>Next page</button>
    </form>
    <div class="scroll"><table><thead><tr><th>Key<th>Value</thead><tbody id="rows"></tbody></table></div>
  </section>
  <section class="card wide"><h2>Recent errors</h2><ol id="errors"></ol></section>
</main>
</body>
</html>
`;
