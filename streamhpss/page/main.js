// Connects to the back end, and starts each view once the first snapshot has come.

import { createBackend } from "./backend.js";
import { Client } from "./client.js";
import { mountControls } from "./controls/layout.js";
import { mountLearn } from "./controls/learn.js";
import { drawIcons } from "./icons.js";
import { mountKeys } from "./keys.js";
import { mountAdding } from "./views/adding.js";
import { mountDialogs } from "./views/dialogs.js";
import { mountExport } from "./views/export.js";
import { mountLoop } from "./views/loop.js";
import { mountNotices, showConnection, showRefusal } from "./views/notices.js";
import { mountPassages } from "./views/passages.js";
import { mountPlaylist } from "./views/playlist.js";
import { mountRecording } from "./views/recording.js";
import { mountRemote } from "./views/remote.js";
import { mountSettings } from "./views/settings.js";
import { mountSource } from "./views/source.js";
import { mountTempo } from "./views/tempo.js";
import { mountTransport } from "./views/transport.js";
import { mountLivePicture } from "./waveform/live.js";
import { mountWaveform } from "./waveform/waveform.js";

const VIEWS = [
  mountSource,
  mountNotices,
  mountDialogs,
  mountAdding,
  mountControls,
  mountLearn,
  mountTransport,
  mountWaveform,
  mountLivePicture,
  mountPlaylist,
  mountLoop,
  mountPassages,
  mountTempo,
  mountRecording,
  mountExport,
  mountSettings,
  mountRemote,
  mountKeys,
];

drawIcons();
new Client(createBackend, {
  onReady: (client) => VIEWS.forEach((mount) => mount(client)),
  onConnection: showConnection,
  onRefusal: showRefusal,
});
