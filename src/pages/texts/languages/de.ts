import type { Language } from '../texts.js';

export default {
  language: {
    name: 'Deutsch',
    direction: 'ltr',
  },
  frame: {
    language: 'Sprache',
    contact: 'Kontakt',
    shareTab: 'Geheimnis teilen',
    askTab: 'Geheimnis anfordern',
    failedTitle: 'Das hat nicht geklappt',
    waitAndReload: 'Warten Sie kurz und laden Sie die Seite dann neu.',
    signInAndReload: 'Laden Sie diese Seite nach der Anmeldung neu. Damit wird Ihre Eingabe gesendet.',
    openAgain:
      'Dieses Geheimnis ist Ende-zu-Ende-verschlüsselt; es wurde nichts verbraucht. Öffnen Sie den ganzen Link erneut mit JavaScript, oder verwenden Sie den Befehl readonce.',
    goBack: 'Gehen Sie zurück, um es erneut zu versuchen.',
    staleForm: 'Dieses Formular war zu alt, daher wurde nichts gespeichert. Klicken Sie erneut, um es jetzt zu senden.',
    signInTitle: 'Anmelden, um ein Geheimnis zu teilen',
    signInLead: 'Nur angemeldete Personen können hier Links erstellen. Zum Öffnen ist keine Anmeldung nötig.',
    signedInAs: 'Angemeldet als {address}',
    signOut: 'Abmelden',
    signOutQuestion:
      'Dieser Browser merkt sich, was Sie gesendet und angefragt haben, und zeigt es nur, solange Sie angemeldet sind. Vergisst er es, können Sie von hier weder diese Geheimnisse widerrufen noch die Antworten öffnen.',
    signOutForget: 'Alles vergessen und abmelden',
    signOutKeep: 'Behalten und abmelden',
    unsavedQuestion:
      'Sie haben in diesem Browser ein Geheimnis geöffnet und den Empfang nicht bestätigt. Wenn Sie fortfahren, können Sie es hier nicht noch einmal abrufen.',
    unsavedProceed: 'Trotzdem fortfahren',
    signInEnded: 'Diese Seite gehört zu einer beendeten Anmeldung.',
    stillSignedInTitle: 'Sie sind noch angemeldet',
    signOutAgain: 'Die Seite war veraltet. Drücken Sie auf dieser Seite „Abmelden“.',
    notAdmittedTitle: 'Ihr Konto kann hier keine Geheimnisse erstellen',
    notAdmitted:
      'Sie haben sich als {address} angemeldet, doch diese Adresse ist hier nicht zugelassen. Fragen Sie den Betreiber oder verwenden Sie ein anderes Konto.',
    notVerified:
      'Ihr Anbieter hat für dieses Konto keine bestätigte Adresse übermittelt. Deshalb kann es hier nicht zugelassen werden.',
    signInFailedTitle: 'Die Anmeldung ist fehlgeschlagen',
    signInStale:
      'Diese Anmeldung ist abgelaufen, wurde schon verwendet oder in einem anderen Browser begonnen. Erlauben Sie Cookies und beginnen Sie von vorn.',
    signInRefused:
      'Der Anbieter hat die Anmeldung abgelehnt, oder seine Antwort hat die Prüfung nicht bestanden. Beginnen Sie von vorn.',
    providerAway:
      'Der Anmeldedienst ist nicht erreichbar. Versuchen Sie es gleich noch einmal. Bestehende Links lassen sich weiterhin öffnen.',
    confirmedTitle: 'Der Absender sieht, dass es angekommen ist',
    copyDestroyedTitle: 'Ihre Kopie wurde vernichtet',
    canReload:
      'Neu laden zeigt es nach dem ersten Abruf noch kurze Zeit ({duration}) erneut an, sofern es nicht widerrufen wird.',
    nothingHeld:
      'Der Server hält für diese Seite keine Kopie bereit. Entweder haben Sie noch nichts heruntergeladen, oder die Kopie ist schon gelöscht.',
    openingIsRecorded: 'Das Öffnen wird mit Zeit, IP-Adresse, Browser und gegebenenfalls Ihrem Konto protokolliert.',
  },
  common: {
    copied: 'Kopiert',
    copyLink: 'Link kopieren',
    copyByHand: 'Bitte markieren und selbst kopieren',
    show: 'Anzeigen',
    hide: 'Verbergen',
    passphrase: 'Passphrase',
    linkOrCode: 'Link oder Code',
    pasteWhole: 'den ganzen erhaltenen Link einfügen',
    keyNeedsScript:
      'Ein Link mit einem langen Schlüssel nach dem Punkt ist Ende-zu-Ende-verschlüsselt. Er braucht das JavaScript dieser Seite, das ausgeschaltet ist oder nicht geladen wurde. Schalten Sie es ein und laden Sie neu, oder verwenden Sie den Befehl readonce.',
    notWhole:
      'Das ist kein vollständiger Link oder Code. Der Code besteht aus den 24 Buchstaben und Ziffern nach dem #.',
    otherLink:
      'Dieser Link gehört zu einem anderen Geheimnis oder einer anderen Seite. Öffnen Sie ihn über die Adresszeile.',
    network: 'Es kam keine Antwort. Prüfen Sie Ihre Verbindung und drücken Sie die Schaltfläche erneut.',
    unavailable: 'Der Server ist ausgelastet oder nicht erreichbar. Warten Sie kurz und versuchen Sie es erneut.',
    rateLimited: 'Von Ihrer Adresse kamen zu viele Anfragen. Warten Sie kurz und versuchen Sie es erneut.',
    internal: 'Auf dem Server ist ein Fehler aufgetreten. Versuchen Sie es erneut oder informieren Sie den Betreiber.',
    refused: 'Der Server hat dies abgelehnt: {detail}',
    noCryptography:
      'Das Skript für die Ende-zu-Ende-Verschlüsselung wurde nicht geladen. Es wurde nichts gesendet oder verbraucht. Prüfen Sie Ihre Verbindung und versuchen Sie es erneut.',
    passphraseTooLong: 'Eine Passphrase hat höchstens 1.024 Zeichen.',
    cancel: 'Abbrechen',
    total: '{used} von {size}',
    signIn: 'Anmelden',
    timeLeft: 'noch {duration}',
    asOf: '(Stand: {time}.)',
    reconnecting: 'Die Verbindung ist abgerissen. Sie wird neu aufgebaut …',
    proxyRefused:
      'Ein Proxy vor dem Server hat an dessen Stelle geantwortet, mit Status {status}. Versuchen Sie es erneut, oder sagen Sie dem Betreiber Bescheid.',
  },
  reader: {
    sentTitle: 'Sie haben ein Geheimnis erhalten',
    sentLead:
      'Es lässt sich vielleicht nur einmal öffnen. Halten Sie sich bereit, es zu speichern. Erst ein Klick auf eine Schaltfläche löst etwas aus.',
    reveal: 'Geheimnis anzeigen',
    copyUnseen: 'Verdeckt kopieren',
    receiving: 'Wird empfangen',
    passphraseTitle: 'Passphrase eingeben',
    passphraseLead: 'Der Absender hat eine Passphrase festgelegt und sollte sie Ihnen getrennt mitgeteilt haben.',
    wrongPassphrase: {
      one: 'Die Passphrase ist falsch. Noch {count} Versuch, bevor das Geheimnis vernichtet wird.',
      other: 'Die Passphrase ist falsch. Noch {count} Versuche, bevor das Geheimnis vernichtet wird.',
    },
    justRevealed: 'Sie haben dieses Geheimnis gerade geöffnet. Für kurze Zeit kann dieser Tab es noch einmal anzeigen.',
    revealedEarlier:
      'Dieser Tab hat das Geheimnis geöffnet und kann es nicht erneut anzeigen. Falls der Link noch Abrufe übrig hat, fügen Sie ihn hier ein.',
    readSince:
      'Dieses Geheimnis wurde seit dem Laden der Seite möglicherweise geöffnet. In dem Fall verbraucht das Anzeigen einen weiteren Abruf.',
    mayHaveSpent:
      'Der Server hatte eine Störung und hat vielleicht einen Abruf verbraucht. Drücken Sie die Schaltfläche jetzt in diesem Tab erneut.',
    keyRequired:
      'Dieses Geheimnis ist Ende-zu-Ende-verschlüsselt, und der Schlüssel im Link fehlt, ist abgeschnitten oder vertippt. Es wurde nichts verbraucht. Fügen Sie den ganzen Link ein: Er endet mit einem Punkt und 58 Zeichen.',
    wrongKey:
      'Der Schlüssel am Ende dieses Links gehört zu einem anderen Geheimnis. Es wurde nichts verbraucht. Fügen Sie den Link so ein, wie Sie ihn erhalten haben.',
    notFilled:
      'Diese Anfrage hat noch niemand beantwortet. Es wurde nichts verbraucht; versuchen Sie es später erneut.',
    damaged:
      'Der gespeicherte Inhalt ist beschädigt oder unvollständig und wird deshalb nicht angezeigt. Bitten Sie den Absender um einen neuen Link.',
    secretTitle: 'Hier ist Ihr Geheimnis',
    fileTitle: 'Hier ist Ihre Datei',
    filesTitle: 'Hier sind Ihre Dateien',
    asFileTitle: 'Hier ist Ihr Geheimnis als Datei',
    theSecret: 'Das Geheimnis',
    concealed: 'Das Geheimnis ist verborgen.',
    notCopied: 'Noch nicht kopiert: Der Browser hat es nicht erlaubt. Drücken Sie „Geheimnis kopieren“.',
    copySecret: 'Geheimnis kopieren',
    download: 'Herunterladen',
    downloadAll: 'Alles als ZIP herunterladen',
    leadingDot: 'Der Browser speichert sie vielleicht ohne den Punkt am Anfang. Benennen Sie sie dann um.',
    savedAs: 'Wird als {name} gespeichert.',
    gone: 'Das Geheimnis ist jetzt gelöscht: Der Link öffnet sich nicht noch einmal. Speichern Sie es, bevor Sie gehen.',
    viewsLeft: {
      one: 'Der Link lässt sich noch einmal öffnen.',
      other: 'Der Link lässt sich noch {count}-mal öffnen.',
    },
    saveIt: 'Speichern Sie es, bevor Sie gehen: Der Link öffnet sich vielleicht nicht noch einmal.',
    canRepeat: 'Wird dieser Tab neu geladen, kann er es bis {time} erneut anzeigen, sofern es nicht widerrufen wird.',
    answerWithSecret: 'Mit einem eigenen Geheimnis antworten',
    deadTitle: 'Dieser Link öffnet nichts',
    deadLead:
      'Das Geheimnis wurde schon geöffnet, ist abgelaufen oder wurde widerrufen, oder der Link ist abgeschnitten oder vertippt.',
    deadCheck: 'Prüfen Sie, ob Sie den ganzen Link haben, mit allem nach dem #.',
    deadAsk: 'Bitten Sie andernfalls den Absender um einen neuen.',
    deadTell:
      'Falls Sie ihn nie geöffnet haben, sagen Sie es dem Absender. Er kann sehen, ob es jemand anderes war, und das enthaltene Passwort oder den Schlüssel ersetzen.',
    destroyedTitle: 'Das Geheimnis wurde vernichtet',
    destroyedLead:
      'Das war die fünfte falsche Passphrase; es sind keine Versuche übrig. Bitten Sie den Absender um einen neuen Link.',

    stopped: 'Der Empfang wurde angehalten. Mit der Schaltfläche beginnen Sie von vorn.',
    checkSaved: 'Prüfen Sie, ob es auf diesem Gerät gespeichert ist, und klicken Sie dann auf „Ich habe es“.',
    canFetchAgain:
      'Andernfalls öffnet sich der Link in diesem Browser bis {time} erneut, sofern er nicht widerrufen wird.',
    haveIt: 'Ich habe es',
    confirming: 'Der Absender weiß vielleicht noch nicht, dass es angekommen ist. Diese Seite versucht es weiter.',
    notConfirmed:
      'Der Server hat Ihre Kopie nicht mehr, daher sieht der Absender vielleicht nicht, dass es angekommen ist.',
    goneSaved: 'Das Geheimnis ist jetzt gelöscht: Der Link öffnet sich nicht noch einmal.',
    destroy: 'Jetzt vernichten',
    destroyQuestion:
      'Das löscht Ihre Kopie auf dem Server samt übrigen Abrufen. Es lässt sich nicht rückgängig machen.',
    destroyYes: 'Ja, vernichten',
    destroying: 'Noch ist nicht bekannt, ob es vernichtet ist. Diese Seite versucht es weiter.',
    discarded: 'Es ist auf dem Server vernichtet, und der Link öffnet sich nicht noch einmal.',
    discardedButOpen:
      'Ihre Kopie ist vernichtet, und es sind keine Abrufe übrig. Wer es sonst schon geöffnet hat, kann es bis {time} erneut laden.',
    alreadyGone: 'Der Server hatte Ihre Kopie bereits gelöscht, und es sind keine Abrufe übrig.',
    notDiscarded:
      'Der Server kennt diesen Abruf nicht mehr, daher lässt es sich von hier nicht vernichten. Bitten Sie den Absender, es zu widerrufen.',

    largeTitle: 'Es ist eine große Datei',
    largeLead:
      'Sie belegt {size}. Sorgen Sie für Platz auf diesem Gerät, und lassen Sie diesen Tab offen, bis sie gespeichert ist.',
    mayNotFit:
      'Dieser Browser kann hier nicht direkt auf den Datenträger schreiben und muss erst die ganze Datei halten. Über {size} kann das scheitern, nachdem der Abruf verbraucht ist. Der Befehl readonce hat diese Grenze nicht.',
    notSaved:
      'Der Browser hat die Datei nicht gespeichert. Schaffen Sie Platz und klicken Sie erneut, oder geben Sie den Link diesem Befehl: {command}',
    downloadStopped:
      'Der Download wurde im Browser abgebrochen oder vom Browser beendet. Klicken Sie erneut, oder geben Sie den Link an diesen Befehl: {command}',
    mayTruncate:
      'Wird der Download abgebrochen oder schlägt er fehl, behält dieser Browser eine unvollständige Datei unter dem echten Namen. Löschen Sie sie.',
    inApp:
      'Dies scheint der eingebaute Browser einer App zu sein, der Dateien vielleicht nicht speichern kann. Wenn Sie eine Datei erwarten, öffnen Sie den Link in Ihrem üblichen Browser.',
    elsewhere: 'In einem anderen Browser fortfahren',
    elsewhereHint: 'Öffnen Sie dort diesen Link, und geben Sie ihn niemandem sonst.',
    resumedLead:
      'Dieser Link setzt einen Abruf fort, der in einem anderen Browser begann. Wenn das nicht Sie waren, sagen Sie es dem Absender.',
    downloadAgain: 'Erneut herunterladen',
    otherTab:
      'Ein anderer Tab dieses Browsers hat diesen Link geöffnet. Machen Sie dort weiter, oder schließen Sie ihn und klicken Sie erneut.',

    namedTitle: 'Dieses Geheimnis ist für eine bestimmte Person',
    namedLead:
      'Der Absender hat den Empfänger per E-Mail-Adresse bestimmt. Weisen Sie nach, dass sie Ihnen gehört. Es wurde nichts verbraucht.',
    sendPin: 'PIN per E-Mail senden',
    sendNewPin: 'Neue PIN senden',
    newPinSent: 'Um {time} wurde eine neue PIN gesendet. Frühere gelten nicht mehr.',
    havePin: 'Ich habe schon eine PIN',
    pin: 'PIN',
    pinHint: '8 Ziffern, aus der neuesten E-Mail',
    pinSent:
      'Eine PIN ging an {address} und gilt 15 Minuten. Verspätet sie sich, warten Sie und sehen Sie im Spam nach: Eine neue PIN macht diese ungültig.',
    wrongPin:
      'Diese PIN ist falsch oder zu alt; es wurde nichts verbraucht. Nehmen Sie die aus der neuesten E-Mail. Nach 15 Minuten oder fünf Fehlversuchen senden Sie eine neue.',
    tooManyPins:
      'Vorerst lassen sich keine PINs mehr senden. Nehmen Sie die aus der neuesten E-Mail, oder versuchen Sie es in spätestens einer Stunde erneut.',
    mailDown:
      'Die E-Mail ließ sich nicht senden; es wurde nichts verbraucht. Versuchen Sie es in einigen Minuten erneut, oder sagen Sie dem Absender Bescheid.',
    wrongAccount: 'Sie sind als {address} angemeldet, der Absender hat aber eine andere Adresse bestimmt.',
    otherAccount: 'Anderes Konto verwenden',
    noWay: 'Diese Website kann die Adresse derzeit nicht prüfen. Sagen Sie dem Absender oder dem Betreiber Bescheid.',
    readerBlocked: 'Ein Administrator hat die genannte Person gesperrt. Sagen Sie es dem Absender.',
  },
  sender: {
    shareTitle: 'Geheimnis teilen',
    shareLead: 'Erstellen Sie einen Link, der ein Passwort, einen Schlüssel oder eine Datei genau einmal zeigt.',
    secret: 'Geheimnis',
    orFile: 'Oder eine Datei',
    addFiles: 'Dateien hinzufügen',
    upTo: 'bis zu {size}',
    remove: 'Entfernen',
    renamedTo: '{name} wird als {newName} gesendet.',
    generate: 'Passwort erzeugen',
    generated: 'Ein neues Passwort wurde als Zeile {line} eingefügt.',
    expiresAfter: 'Gültigkeit',
    views: 'Abrufe',
    passphraseHint: 'optional; auf anderem Weg mitteilen',
    more: 'Weitere Optionen',
    reference: 'Referenz',
    referenceHint: 'nur für Sie; wird unverschlüsselt gespeichert',
    notify: 'Per E-Mail benachrichtigen',
    notifyHint: 'eine Adresse bei {domains}',
    apiKey: 'API-Schlüssel',
    endToEnd: 'Ende-zu-Ende verschlüsseln',
    endToEndHint: 'der Server sieht es nie',
    serverSees:
      'Das JavaScript dieser Seite ist ausgeschaltet oder wurde nicht geladen. Der Server sieht das Geheimnis daher, bevor er es verschlüsselt.',
    scriptRequired:
      'Diese Website nimmt nur Ende-zu-Ende-verschlüsselte Geheimnisse an. Das braucht JavaScript, das ausgeschaltet ist oder nicht geladen wurde.',
    create: 'Link erstellen',
    sending: 'Wird gesendet',
    cancelled: 'Das Senden wurde abgebrochen.',
    nothingGiven: 'Geben Sie ein Geheimnis ein oder wählen Sie eine Datei.',
    notBoth: 'Ohne JavaScript geht nur eines: ein Text oder eine Datei.',
    emptyFile: 'Die Datei ist leer; es gibt nichts zu senden.',
    tooLarge: 'Das ist zu groß. Insgesamt sind {size} erlaubt.',
    storageFull:
      'Der Server hat gerade keinen Platz für ein Geheimnis dieser Größe. Versuchen Sie es später oder senden Sie weniger.',
    badApiKey: 'Dieser API-Schlüssel ist hier nicht gültig.',
    signInAgain:
      'Ihre Anmeldung ist abgelaufen. Melden Sie sich in einem neuen Tab an und senden Sie dies dann von hier aus erneut.',
    signInNewTab: 'Anmelden (neuer Tab)',
    badViews: 'Die Abrufe müssen eine ganze Zahl von 1 bis {most} sein.',
    badExpiry: 'So lange bewahrt der Server ein Geheimnis nicht auf.',
    badReference: 'Eine Referenz hat höchstens 200 Zeichen.',
    badAddress: 'Geben Sie eine einzelne E-Mail-Adresse in einer Domain an, an die diese Website sendet.',
    badMessage: 'Die Nachricht hat höchstens 2.000 Zeichen.',
    askTitle: 'Geheimnis anfordern',
    askLead:
      'Erstellen Sie einen Link, über den Ihnen jemand ein Passwort, einen Schlüssel oder eine Datei senden kann, ganz ohne Konto.',
    message: 'Was brauchen Sie?',
    messageHint: 'das sieht die andere Person',
    ask: 'Anfrage erstellen',
    readyTitle: 'Ihr Link ist bereit',
    receiptTitle: 'Ihr Beleg',
    sentList: 'Was gesendet wurde',
    sentText: 'Text',
    withPassphrase: 'Es braucht eine Passphrase.',
    withoutPassphrase: 'Es hat keine Passphrase.',
    opens: {
      one: 'Er lässt sich einmal öffnen und läuft am {time} ab.',
      other: 'Er lässt sich {count}-mal öffnen und läuft am {time} ab.',
    },
    copyNow: 'Kopieren Sie ihn jetzt: Mit dem Schließen dieses Tabs ist er weg.',
    copyInstructions: 'Mit Anleitung kopieren',
    instructions: {
      one: 'Ich habe Ihnen ein Geheimnis gesendet. Dieser Link lässt sich bis {time} einmal öffnen. Bitte speichern Sie, was er zeigt:',
      other:
        'Ich habe Ihnen ein Geheimnis gesendet. Dieser Link lässt sich bis {time} {count}-mal öffnen. Bitte speichern Sie, was er zeigt:',
    },
    instructionsPassphrase: 'Sie brauchen eine Passphrase, die ich Ihnen getrennt mitteile.',
    requestInstructions: 'Bitte senden Sie es mir über diesen Link, nicht per E-Mail oder Chat. Er gilt bis {time}:',
    qrCode: 'QR-Code',
    notOpened: 'Noch nicht geöffnet.',
    openedOn: 'Geöffnet am {time}.',
    openedSome: '{views} von {most} Abrufen verbraucht, zuletzt am {time}.',
    usedUp: 'Der Link ist verbraucht.',
    openUntil: 'Wer es geöffnet hat, kann es noch bis {time} laden.',
    mayBeDownloading: 'Ein Download läuft möglicherweise noch.',
    stoppedRead: 'Widerrufen am {time}.',
    stoppedByOperator: 'Der Betreiber hat es am {time} entfernt.',
    sendsNoMore: 'Der Server sendet nichts mehr, aber ein laufender Download kann noch ankommen.',
    revoked: 'Widerrufen. Der Link funktioniert nicht mehr.',
    expiredSince: 'Inzwischen ist er abgelaufen.',
    expiredUnread: 'Abgelaufen, bevor es jemand gelesen hat.',
    destroyed: 'Nach fünf falschen Passphrasen vernichtet.',
    checkAgain: 'Erneut prüfen',
    outOfDate: 'Verbindung wird wiederhergestellt … Das kann sich seit {time} geändert haben.',
    checking: 'Wird geprüft …',
    revoke: 'Widerrufen',
    revokeQuestion:
      'Der Link funktioniert dann für niemanden mehr, und der Server sendet nichts mehr. Das lässt sich nicht rückgängig machen.',
    revokeYes: 'Ja, widerrufen',
    privateLink: 'Ihr privater Link zu diesem Beleg',
    privateLinkHint: 'Er zeigt den Status und kann widerrufen. Das Geheimnis öffnet er nie.',
    pastePrivate: 'Privater Link oder Verwaltungstoken',
    showReceipt: 'Beleg anzeigen',
    noReceipt:
      'Diesen Beleg gibt es nicht. Der Link ist unvollständig, oder das Geheimnis endete vor über sieben Tagen.',
    another: 'Weiteres Geheimnis teilen',
    requestTitle: 'Ihre Anfrage ist bereit',
    requestUntil: 'Sie läuft am {time} ab.',
    handOver: 'Diesen Link weitergeben',
    keep: 'Diesen Link für sich behalten',
    keepHint: 'Er öffnet die Antwort. Geben Sie ihn niemals weiter.',
    copyKept: 'Meinen Link kopieren',
    remembered: 'Dieser Browser merkt sich Ihren Link, bis die Anfrage endet.',
    notRemembered:
      'Dieser Browser merkt sich Ihren Link nicht. Speichern Sie ihn, sonst lässt sich die Antwort nicht öffnen.',
    forget: 'Vergessen',
    forgetQuestion: 'Wenn Sie Ihren Link nicht anderswo gespeichert haben, können Sie die Antwort nicht öffnen.',
    forgetYes: 'Ja, vergessen',
    waiting: 'Wartet auf Antwort.',
    answered: 'Beantwortet am {time}.',
    expiredUnanswered: 'Abgelaufen, bevor jemand geantwortet hat.',
    revealAnswer: 'Antwort anzeigen',
    recent: 'Zuletzt',
    recentHint:
      'Nur in diesem Browser gespeichert. Enthält die Links Ihrer offenen Anfragen, aber nie den eines gesendeten Geheimnisses.',
    request: 'Anfrage',
    clear: 'Leeren',
    clearQuestion: 'Dieser Browser vergisst dann diese Belege. Das lässt sich nicht rückgängig machen.',
    clearLive:
      'Noch offen: {count}. Wenn Sie diese entfernen, können Sie von hier weder widerrufen noch ihre Antworten öffnen.',
    clearFinished: 'Nur beendete entfernen',
    clearAll: 'Alle entfernen',
    giveTitle: 'Sie werden um ein Geheimnis gebeten',
    giveLead:
      'Was Sie hier senden, geht an die Person, von der Sie diesen Link haben. Eine Antwort ist möglich, bis {time}.',
    giveSealed: 'Es wird auf Ihrem Gerät verschlüsselt, und der Server sieht es nie.',
    givePlain: 'Der Server sieht es und speichert es verschlüsselt.',
    asked: 'Darum wird gebeten',
    proceed: 'Weiter',
    send: 'Senden',
    arrivedTitle: 'Ihr Geheimnis ist angekommen',
    arrivedLead: 'Nur wer darum gebeten hat, kann es öffnen. Sie können diese Seite schließen.',
    filledTitle: 'Diese Anfrage wurde beantwortet',
    alreadyFilled:
      'Jemand hat diese Anfrage schon beantwortet, eine zweite Antwort ist nicht möglich. Falls das nicht Sie waren, sagen Sie es der anfragenden Person.',
    deadRequestTitle: 'Dieser Link nimmt kein Geheimnis an',
    deadRequest:
      'Die Anfrage ist abgelaufen oder wurde widerrufen, oder der Link ist abgeschnitten oder vertippt. Bitten Sie um einen neuen Link.',
    badRecipient:
      'Diese Anfrage ist Ende-zu-Ende-verschlüsselt, und das Ende des Links fehlt oder ist falsch. Es wurde nichts gesendet. Fügen Sie den ganzen Link ein: Er endet mit einem Punkt und 58 Zeichen.',

    addFolder: 'Ordner hinzufügen',
    fileCount: 'Dateien: {count}',
    tooManyFiles: 'Das sind mehr als {count} Dateien. Packen Sie sie zuerst in eine.',
    unreadableFile:
      '{name} lässt sich nicht lesen, daher wurde nichts gespeichert. Vielleicht wurde es seit der Auswahl geändert oder verschoben. Entfernen Sie es und fügen Sie es neu hinzu.',
    proxyTooLarge:
      'Ein Proxy vor dem Server hat diese Größe abgelehnt, obwohl der Server sie annähme. Senden Sie weniger, oder bitten Sie den Betreiber, die Grenze des Proxys anzuheben.',
    uploadLost: 'Der Server hat Ihren unvollständigen Upload nicht mehr. Senden Sie alles noch einmal.',

    passphraseRequired: 'Diese Website nimmt nur Geheimnisse mit Passphrase an.',
    passphraseRequiredHint: 'erforderlich; auf anderem Weg mitteilen',
    readerEmail: 'Nur für diese Person',
    readerHint: 'optional; eine E-Mail-Adresse, die sie als ihre nachweisen muss',
    readerRequiredHint: 'erforderlich; eine E-Mail-Adresse, die sie als ihre nachweisen muss',
    badReader: 'Geben Sie genau eine E-Mail-Adresse der Person an, in einer Domain, die diese Website prüfen kann.',
    forReader: 'Es öffnet sich nur für {address}.',

    arrived: 'Es ist angekommen.',
    arrivedSome: 'Als angekommen bestätigt: {received} von {views}.',
    notArrived: 'Die Ankunft ist nicht bestätigt.',
    revokedByReader: 'Der Empfänger hat es vernichtet. Der Link funktioniert nicht mehr.',
    endedByReader: 'Ein Empfänger hat seine Kopie samt übrigen Abrufen vernichtet.',
    revokedByOperator: 'Der Betreiber hat es entfernt. Der Link funktioniert nicht mehr.',
    creatorBlocked:
      'Ein Administrator hat dieses Konto oder diesen API-Schlüssel gesperrt. Damit lassen sich keine Geheimnisse erstellen oder auflisten. Wenden Sie sich an den Betreiber.',
    sendByMail: 'Per E-Mail senden',
    signInOnly:
      'An diese Adresse kann keine PIN gesendet werden. Die Person muss sich hier damit anmelden. Prüfen Sie die Schreibweise. Kann sie sich nicht anmelden, widerrufen Sie diesen Link.',
  },

  team: {
    listTitle: 'Gesendete Geheimnisse',
    listLead: 'Ein Geheimnis steht hier bis sieben Tage nach seinem Ende. Von hier aus kann es niemand öffnen.',
    listSignIn: 'Melden Sie sich mit einem Konto an, das hier Links erstellen darf, um Gesendetes zu sehen.',
    listFromElsewhere:
      'Sie sind angemeldet. Da Sie von einer anderen Website kommen, wird erst etwas angezeigt, wenn Sie fortfahren.',
    everyone: 'Geheimnisse aller',
    creator: 'Absender',
    creatorHint: 'leer für Ihre eigenen, * für alle',
    namedReader: 'Empfänger',
    sentSince: 'Gesendet seit',
    state: 'Status',
    stateAny: 'Alle',
    stateOpen: 'Widerrufbar',
    statePending: 'Ungelesen oder Abrufe übrig',
    stateRead: 'Aufgebraucht',
    stateRevoked: 'Widerrufen',
    stateExpired: 'Abgelaufen',
    stateDestroyed: 'Vernichtet',
    search: 'Suchen',
    badFilter: 'Ein Suchfeld nimmt höchstens 400 gewöhnliche Zeichen auf.',
    nothingFound: 'Nichts gefunden.',
    nextPage: 'Nächste Seite',
    backToList: 'Zurück zur Liste',
    expiresOn: 'Es läuft am {time} ab.',
    revokeShown: 'Alle auf dieser Seite widerrufen ({count})',
    revokeShownQuestion:
      'Diese Links funktionieren dann für niemanden mehr, und der Server sendet nichts mehr. Das lässt sich nicht rückgängig machen.',
    revokeShownYes: 'Ja, alle widerrufen',
    revokedTitle: 'Nicht mehr abrufbar',
    history: 'Verlauf',
    trail: 'Prüfprotokoll',
    trailOff: 'Diese Website führt kein Prüfprotokoll.',
    downloadTrail: 'Prüfprotokoll als CSV',
    entryCreated: 'Erstellt',
    entryViewed: 'Geöffnet',
    entryReceived: 'Empfang bestätigt',
    entryFilled: 'Beantwortet',
    entryRepeated: 'Erneut von einer anderen IP-Adresse abgerufen',
    entryStopped: 'Weitere Abrufe gestoppt',
    entryRefused: 'Versuch abgewiesen',
    entryPinSent: 'PIN gesendet',
    limitReached: 'Weitere Einträge dieser Art werden nicht protokolliert.',
    onlyAdmins: 'Das dürfen nur Administratoren.',
    blocksTitle: 'Gesperrte Namen',
    blocksLead:
      'Ein gesperrter Name kann keine Geheimnisse erstellen, auflisten oder als genannter Empfänger öffnen. Das Sperren widerruft nichts: Nutzen Sie dafür die Links unter dem Namen.',
    blockName: 'E-Mail-Adresse oder Name eines API-Schlüssels',
    block: 'Sperren',
    badName: 'Das ist weder eine einzelne E-Mail-Adresse noch der Name eines hier bekannten API-Schlüssels oder Jobs.',
    notYourself: 'Sie können sich nicht selbst sperren.',
    noBlocks: 'Kein Name ist gesperrt.',
    sentByName: 'Geheimnisse von diesem Namen',
    sentToName: 'Geheimnisse für diesen Empfänger',
    unblock: 'Entsperren',
    unblockQuestion: 'Dieser Name kann dann wieder Geheimnisse erstellen und öffnen.',
    unblockYes: 'Ja, entsperren',
  },
} satisfies Language;
