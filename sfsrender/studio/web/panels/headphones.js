// Audio through the filters from each input to the two ears, in the browser.

export const SAMPLE_RATE = 48000; // at which the server sends the filters
const VOLUME = 0.25; // of the bright zone's level, which leaves room for places that are louder
const FADE_SECONDS = 0.05;

export class Headphones {
  context = new AudioContext({ sampleRate: SAMPLE_RATE });
  /** @type {AudioBufferSourceNode | null} */
  source = null;
  /** @type {{inputs: AudioNode, output: GainNode} | null} */
  path = null;
  feed = new GainNode(this.context, { gain: VOLUME });

  /** Play in a loop, in place of what played. @param {AudioBuffer} buffer */
  play(buffer) {
    this.source?.stop();
    this.source = new AudioBufferSourceNode(this.context, { buffer, loop: true });
    this.source.connect(this.feed);
    this.source.start();
  }

  get channels() {
    return this.source?.buffer?.numberOfChannels ?? 1;
  }

  /**
   * Crossfade to other filters. With one pair, the audio is mixed to mono.
   * @param {Float32Array<ArrayBuffer>[][]} pairs Left and right, for each channel of the audio.
   */
  async change(pairs) {
    const { context } = this;
    /** @type {AudioNodeOptions} */
    const mono = { channelCount: 1, channelCountMode: "explicit" };
    const inputs =
      pairs.length > 1
        ? new ChannelSplitterNode(context, { numberOfOutputs: pairs.length })
        : new GainNode(context, mono);
    const output = new GainNode(context, { gain: 0 });
    pairs.forEach((pair, channel) => {
      const buffer = context.createBuffer(2, pair[0].length, SAMPLE_RATE);
      pair.forEach((taps, ear) => buffer.copyToChannel(taps, ear));
      inputs
        .connect(new ConvolverNode(context, { buffer, disableNormalization: true }), channel)
        .connect(output);
    });
    this.feed.connect(inputs);
    output.connect(context.destination);
    const old = this.path;
    this.path = { inputs, output };
    // New convolvers start empty, so they are heard only once the sound has reached their output.
    const filling = Math.min(pairs[0][0].length / SAMPLE_RATE, 3 * FADE_SECONDS);
    this.fade(output, 1, filling);
    if (old) this.fade(old.output, 0, filling);
    await pause(filling + 2 * FADE_SECONDS);
    if (old) this.feed.disconnect(old.inputs);
    old?.output.disconnect();
  }

  /** @param {GainNode} node @param {0 | 1} to @param {number} delay */
  fade(node, to, delay) {
    const start = this.context.currentTime + delay;
    node.gain.setValueAtTime(1 - to, start).linearRampToValueAtTime(to, start + FADE_SECONDS);
  }

  async close() {
    this.feed.gain.setTargetAtTime(0, this.context.currentTime, FADE_SECONDS / 4);
    await pause(4 * FADE_SECONDS);
    await this.context.close();
  }
}

/** @param {number} seconds */
const pause = (seconds) => new Promise((resolve) => setTimeout(resolve, 1000 * seconds));
