// Plays a run's last periods. player.py describes the data.
(() => {
  const root = document.getElementById("player");
  const data = JSON.parse(root.querySelector("script[type='application/json']").textContent);
  const [canvas, button, slider, label] = ["canvas", "button", "input", "output"].map((tag) => root.querySelector(tag));
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
  const phases = new Uint8Array(bytes(data.phases));
  const tips = new Int8Array(bytes(data.tips));
  const beat = new Float32Array(bytes(data.beat));
  const bases = new Float32Array(bytes(data.bases));
  const cilia = bases.length / 8;
  const points = beat.length / 768;
  const pen = canvas.getContext("2d");
  const body = new Image();

  function drawCilia(frame, first, last) {
    for (let m = first; m < last; m++) {
      const phase = phases[frame * cilia + m];
      const tip = (tips[frame * cilia + m] * Math.PI) / 128;
      const [cos, sin] = [Math.cos(tip), Math.sin(tip)];
      const [x, y, strokeX, strokeY, normalX, normalY, sideX, sideY] = bases.subarray(8 * m, 8 * m + 8);
      pen.beginPath();
      for (let n = 3 * points * phase; n < 3 * points * (phase + 1); n += 3) {
        const along = cos * beat[n] + sin * beat[n + 1];
        const up = cos * beat[n + 1] - sin * beat[n];
        const across = beat[n + 2];
        pen.lineTo(x + along * strokeX + up * normalX + across * sideX, y + along * strokeY + up * normalY + across * sideY);
      }
      pen.strokeStyle = data.colours[phase];
      pen.stroke();
    }
  }

  function draw() {
    const frame = Number(slider.value);
    pen.clearRect(0, 0, canvas.width, canvas.height);
    Object.assign(pen, { lineWidth: data.width, lineCap: "round", lineJoin: "round" });
    drawCilia(frame, 0, data.behind);
    pen.drawImage(body, 0, 0, canvas.width, canvas.height);
    drawCilia(frame, data.behind, cilia);
    label.value = `t = ${data.times[frame].toFixed(2)} T`;
  }

  let timer = null;
  function play(playing) {
    clearInterval(timer);
    const next = () => {
      slider.value = (Number(slider.value) + 1) % data.times.length;
      draw();
    };
    timer = playing ? setInterval(next, 66) : null;
    button.textContent = playing ? "Pause" : "Play";
  }

  button.addEventListener("click", () => play(timer === null));
  slider.addEventListener("input", () => {
    play(false);
    draw();
  });
  body.addEventListener("load", draw);
  body.src = data.body;
})();
