import type { Language } from '../texts.js';

export default {
  language: {
    name: 'Français',
    direction: 'ltr',
  },
  frame: {
    language: 'Langue',
    contact: 'Contact',
    shareTab: 'Partager un secret',
    askTab: 'Demander un secret',
    failedTitle: 'Cela n’a pas fonctionné',
    waitAndReload: 'Patientez un instant, puis rechargez la page.',
    signInAndReload: 'Après la connexion, rechargez cette page. Votre saisie sera alors envoyée.',
    openAgain:
      'Ce secret est chiffré de bout en bout, et rien n’a été consommé. Rouvrez le lien entier avec JavaScript activé, ou utilisez la commande readonce.',
    goBack: 'Revenez en arrière pour réessayer.',
    staleForm:
      'Ce formulaire était trop ancien : rien n’a été enregistré. Appuyez sur le bouton pour l’envoyer maintenant.',
    signInTitle: 'Connectez-vous pour partager un secret',
    signInLead:
      'Seules les personnes connectées peuvent créer des liens ici. Aucune connexion n’est requise pour en ouvrir un.',
    signedInAs: 'Session ouverte pour {address}',
    signOut: 'Se déconnecter',
    signOutQuestion:
      'Ce navigateur retient vos envois et vos demandes, et ne les affiche que pendant votre session. S’il les oublie, vous ne pourrez plus révoquer ces secrets ni ouvrir les réponses d’ici.',
    signOutForget: 'Tout oublier et se déconnecter',
    signOutKeep: 'Conserver et se déconnecter',
    unsavedQuestion:
      'Vous avez ouvert un secret dans ce navigateur sans confirmer sa réception. Si vous continuez, vous ne pourrez plus le récupérer ici.',
    unsavedProceed: 'Continuer quand même',
    signInEnded: 'Cette page provient d’une session terminée.',
    stillSignedInTitle: 'Votre session est toujours ouverte',
    signOutAgain: 'La page n’était plus à jour. Appuyez sur « Se déconnecter » sur celle-ci.',
    notAdmittedTitle: 'Votre compte ne peut pas créer de secrets ici',
    notAdmitted:
      'Vous avez utilisé l’adresse {address}, que ce site n’admet pas. Adressez-vous à son responsable ou utilisez un autre compte.',
    notVerified:
      'Votre fournisseur n’a transmis aucune adresse vérifiée pour ce compte ; ce site ne peut donc pas l’admettre.',
    signInFailedTitle: 'La connexion a échoué',
    signInStale:
      'Cette connexion a expiré, a déjà servi ou a commencé dans un autre navigateur. Autorisez les cookies et recommencez.',
    signInRefused: 'Le fournisseur a refusé la connexion, ou sa réponse n’a pas passé les contrôles. Recommencez.',
    providerAway:
      'Le fournisseur d’identité est injoignable. Réessayez dans un instant. Les liens existants s’ouvrent toujours.',
    confirmedTitle: 'L’expéditeur peut voir qu’il est arrivé',
    copyDestroyedTitle: 'Votre copie a été détruite',
    canReload:
      'Recharger la page l’affiche de nouveau pendant un court moment ({duration}) après la première lecture, sauf expiration ou révocation.',
    nothingHeld:
      'Le serveur ne garde aucune copie pour cette page. Soit vous ne l’avez pas encore téléchargé, soit la copie est déjà supprimée.',
    openingIsRecorded:
      'L’ouverture est enregistrée, avec l’heure, votre adresse IP, votre navigateur et votre compte éventuel.',
  },
  common: {
    copied: 'Copié',
    copyLink: 'Copier le lien',
    copyByHand: 'Sélectionnez-le et copiez-le vous-même',
    show: 'Afficher',
    hide: 'Masquer',
    passphrase: 'Phrase secrète',
    linkOrCode: 'Lien ou code',
    pasteWhole: 'collez le lien reçu en entier',
    keyNeedsScript:
      'Un lien avec une longue clé après le point est chiffré de bout en bout. Il nécessite le JavaScript de cette page, qui est désactivé ou ne s’est pas chargé. Activez-le et rechargez, ou utilisez la commande readonce.',
    notWhole: 'Ce lien ou ce code est incomplet. Le code se compose des 24 lettres et chiffres qui suivent le #.',
    otherLink: 'Ce lien correspond à un autre secret ou à une autre page. Ouvrez-le dans la barre d’adresse.',
    network: 'Aucune réponse n’est arrivée. Vérifiez votre connexion et appuyez de nouveau sur le bouton.',
    unavailable: 'Le serveur est occupé ou indisponible. Patientez un instant et réessayez.',
    rateLimited: 'Trop de requêtes proviennent de votre adresse. Patientez un instant et réessayez.',
    internal: 'Le serveur a rencontré une erreur. Réessayez ou prévenez son responsable.',
    refused: 'Le serveur a refusé : {detail}',
    noCryptography:
      'Le script de chiffrement de bout en bout ne s’est pas chargé ; rien n’a été envoyé ni consommé. Vérifiez votre connexion et réessayez.',
    passphraseTooLong: 'Une phrase secrète compte au plus 1 024 caractères.',
    cancel: 'Annuler',
    total: '{used} sur {size}',
    signIn: 'Se connecter',
    timeLeft: 'encore {duration}',
    asOf: '(État au {time}.)',
    reconnecting: 'La connexion a été coupée. Reconnexion…',
    proxyRefused:
      'Un proxy placé devant le serveur a répondu à sa place, avec le statut {status}. Réessayez, ou prévenez le responsable de ce site.',
  },
  reader: {
    sentTitle: 'Vous avez reçu un secret',
    sentLead:
      'Il ne s’ouvrira peut-être qu’une fois : préparez-vous à l’enregistrer. Rien ne se passe tant que vous n’appuyez pas sur un bouton.',
    reveal: 'Révéler le secret',
    copyUnseen: 'Copier sans afficher',
    receiving: 'Réception',
    passphraseTitle: 'Saisissez la phrase secrète',
    passphraseLead: 'L’expéditeur a choisi une phrase secrète et a dû vous la transmettre séparément.',
    wrongPassphrase: {
      one: 'Cette phrase secrète est incorrecte. Il reste {count} essai avant la destruction du secret.',
      other: 'Cette phrase secrète est incorrecte. Il reste {count} essais avant la destruction du secret.',
    },
    justRevealed: 'Vous venez de révéler ce secret. Pendant un court moment, cet onglet peut l’afficher de nouveau.',
    revealedEarlier:
      'Cet onglet a révélé le secret et ne peut plus l’afficher. S’il reste des lectures au lien, collez-le ici.',
    readSince:
      'Ce secret a peut-être été ouvert depuis le chargement de la page. Dans ce cas, le révéler maintenant consomme une autre lecture.',
    mayHaveSpent:
      'Le serveur a échoué et a peut-être consommé une lecture. Appuyez de nouveau sur le bouton maintenant, dans cet onglet.',
    keyRequired:
      'Ce secret est chiffré de bout en bout, et la clé du lien est absente, tronquée ou mal saisie. Rien n’a été consommé. Collez le lien entier : il se termine par un point et 58 caractères.',
    wrongKey:
      'La clé à la fin de ce lien appartient à un autre secret. Rien n’a été consommé. Collez le lien tel que vous l’avez reçu.',
    notFilled: 'Personne n’a encore répondu à cette demande. Rien n’a été consommé : réessayez plus tard.',
    damaged:
      'Le contenu déposé est endommagé ou incomplet ; rien n’en est donc affiché. Demandez un nouveau lien à l’expéditeur.',
    secretTitle: 'Voici votre secret',
    fileTitle: 'Voici votre fichier',
    filesTitle: 'Voici vos fichiers',
    asFileTitle: 'Voici votre secret, sous forme de fichier',
    theSecret: 'Le secret',
    concealed: 'Le secret est masqué.',
    notCopied: 'Pas encore copié : le navigateur l’a refusé. Appuyez sur « Copier le secret ».',
    copySecret: 'Copier le secret',
    download: 'Télécharger',
    downloadAll: 'Tout télécharger en ZIP',
    leadingDot: 'Le navigateur peut l’enregistrer sans le point initial. Dans ce cas, renommez-le.',
    savedAs: 'Il est enregistré sous {name}.',
    gone: 'Le secret est maintenant supprimé : le lien ne s’ouvrira plus. Enregistrez-le avant de partir.',
    viewsLeft: {
      one: 'Le lien peut encore être ouvert {count} fois.',
      other: 'Le lien peut encore être ouvert {count} fois.',
    },
    saveIt: 'Enregistrez-le avant de partir : le lien ne s’ouvrira peut-être plus.',
    canRepeat:
      'Si cet onglet est rechargé, il peut l’afficher de nouveau jusqu’à {time}, sauf expiration ou révocation.',
    answerWithSecret: 'Répondre par un secret',
    deadTitle: 'Ce lien n’ouvre rien',
    deadLead: 'Le secret a déjà été ouvert, a expiré ou a été révoqué, ou bien le lien est tronqué ou mal saisi.',
    deadCheck: 'Vérifiez que vous avez le lien entier, avec tout ce qui suit le #.',
    deadAsk: 'Si c’est le cas, demandez-en un nouveau à l’expéditeur.',
    deadTell:
      'Si vous ne l’avez jamais ouvert, dites-le-lui. Il peut voir si quelqu’un d’autre l’a fait, et remplacer le mot de passe ou la clé qu’il contenait.',
    destroyedTitle: 'Le secret a été détruit',
    destroyedLead:
      'C’était la cinquième phrase secrète incorrecte : il ne reste aucun essai. Demandez un nouveau lien à l’expéditeur.',

    stopped: 'La réception a été arrêtée. Appuyez sur le bouton pour recommencer.',
    checkSaved: 'Vérifiez qu’il est enregistré sur cet appareil, puis appuyez sur « Je l’ai ».',
    canFetchAgain:
      'Sinon, le lien s’ouvre de nouveau dans ce navigateur jusqu’au {time}, sauf expiration ou révocation.',
    haveIt: 'Je l’ai',
    confirming:
      'L’expéditeur ne sait peut-être pas encore qu’il est arrivé. Cette page continue d’essayer de le prévenir.',
    notConfirmed: 'Le serveur n’a plus votre copie : l’expéditeur ne verra peut-être pas qu’il est arrivé.',
    goneSaved: 'Le secret est maintenant supprimé : le lien ne s’ouvrira plus.',
    destroy: 'Le détruire maintenant',
    destroyQuestion: 'Cela supprime votre copie sur le serveur et annule les lectures restantes. C’est irréversible.',
    destroyYes: 'Oui, le détruire',
    destroying: 'On ne sait pas encore s’il est détruit. Cette page continue d’essayer.',
    discarded: 'Il est détruit sur le serveur, et le lien ne s’ouvrira plus.',
    discardedButOpen:
      'Votre copie est détruite et il ne reste aucune lecture. Une autre personne qui l’a ouvert peut le récupérer jusqu’au {time}.',
    alreadyGone: 'Le serveur avait déjà supprimé votre copie, et il ne reste aucune lecture.',
    notDiscarded:
      'Le serveur ne connaît plus cette lecture : impossible de le détruire d’ici. Demandez à l’expéditeur de le révoquer.',

    largeTitle: 'C’est un gros fichier',
    largeLead:
      'Il occupe {size}. Vérifiez qu’il y a de la place sur cet appareil, et gardez cet onglet ouvert jusqu’à son enregistrement.',
    mayNotFit:
      'Ici, ce navigateur ne peut pas écrire directement sur le disque et doit d’abord garder tout le fichier. Au-delà de {size}, cela peut échouer une fois la lecture consommée. La commande readonce n’a pas cette limite.',
    notSaved:
      'Le navigateur n’a pas enregistré le fichier. Faites de la place et appuyez de nouveau, ou donnez le lien à cette commande : {command}',
    downloadStopped:
      'Le téléchargement a été annulé dans le navigateur, ou arrêté par celui-ci. Appuyez de nouveau sur le bouton, ou donnez le lien à cette commande : {command}',
    mayTruncate:
      'Si le téléchargement est annulé ou échoue, ce navigateur garde un fichier incomplet sous le vrai nom. Supprimez-le.',
    inApp:
      'Ceci semble être le navigateur intégré d’une application, qui ne peut peut-être pas enregistrer de fichiers. Si vous attendez un fichier, ouvrez le lien dans votre navigateur habituel.',
    elsewhere: 'Continuer dans un autre navigateur',
    elsewhereHint: 'Ouvrez-y ce lien, et ne le donnez à personne.',
    resumedLead:
      'Ce lien reprend une lecture commencée dans un autre navigateur. Si ce n’était pas vous, prévenez l’expéditeur.',
    downloadAgain: 'Télécharger de nouveau',
    otherTab:
      'Un autre onglet de ce navigateur a ouvert ce lien. Continuez-y, ou fermez-le et appuyez de nouveau sur le bouton.',

    namedTitle: 'Ce secret est destiné à une seule personne',
    namedLead:
      'L’expéditeur a désigné son lecteur par une adresse e-mail. Montrez qu’elle est à vous. Rien n’a été consommé.',
    sendPin: 'M’envoyer un PIN par e-mail',
    sendNewPin: 'Envoyer un nouveau PIN',
    newPinSent: 'Un nouveau PIN a été envoyé à {time}. Les précédents ne fonctionnent plus.',
    havePin: 'J’ai déjà un PIN',
    pin: 'PIN',
    pinHint: '8 chiffres, du dernier e-mail',
    pinSent:
      'Un PIN a été envoyé à {address} ; il est valable 15 minutes. S’il tarde, patientez et regardez vos indésirables : un nouveau PIN annule celui-ci.',
    wrongPin:
      'Ce PIN est faux ou trop ancien ; rien n’a été consommé. Prenez celui du dernier e-mail. Après 15 minutes ou cinq erreurs, envoyez-en un nouveau.',
    tooManyPins:
      'Aucun autre PIN ne peut être envoyé pour l’instant. Prenez celui du dernier e-mail, ou réessayez d’ici une heure.',
    mailDown:
      'L’e-mail n’a pas pu être envoyé ; rien n’a été consommé. Réessayez dans quelques minutes, ou prévenez l’expéditeur.',
    wrongAccount: 'Votre session est celle de {address}, mais l’expéditeur a désigné une autre adresse.',
    otherAccount: 'Utiliser un autre compte',
    noWay:
      'Ce site ne peut pas vérifier cette adresse pour l’instant. Prévenez l’expéditeur ou le responsable du site.',
    readerBlocked: 'Un administrateur a bloqué son destinataire. Prévenez l’expéditeur.',
  },
  sender: {
    shareTitle: 'Partager un secret',
    shareLead: 'Obtenez un lien qui affiche une seule fois un mot de passe, une clé ou un fichier.',
    secret: 'Secret',
    orFile: 'Ou un fichier',
    addFiles: 'Ajouter des fichiers',
    upTo: 'jusqu’à {size}',
    remove: 'Retirer',
    renamedTo: '{name} est envoyé sous le nom {newName}.',
    generate: 'Générer un mot de passe',
    generated: 'Un nouveau mot de passe a été ajouté à la ligne {line}.',
    expiresAfter: 'Expire après',
    views: 'Lectures',
    passphraseHint: 'facultative ; à transmettre autrement',
    more: 'Plus d’options',
    reference: 'Référence',
    referenceHint: 'pour vous uniquement ; conservée en clair',
    notify: 'Prévenir par e-mail',
    notifyHint: 'une adresse de {domains}',
    apiKey: 'Clé d’API',
    endToEnd: 'Chiffrer de bout en bout',
    endToEndHint: 'le serveur ne le voit jamais',
    serverSees:
      'Le JavaScript de cette page est désactivé ou ne s’est pas chargé : le serveur verra le secret avant de le chiffrer.',
    scriptRequired:
      'Ce site n’accepte que des secrets chiffrés de bout en bout. Cela nécessite JavaScript, qui est désactivé ou ne s’est pas chargé.',
    create: 'Créer le lien',
    sending: 'Envoi',
    cancelled: 'L’envoi a été annulé.',
    cancelling:
      'Annulation en cours. Le serveur l’a peut-être déjà enregistré : cette page le vérifie. Laissez-la ouverte.',
    cancelledRemoved: 'L’envoi a été annulé. Le serveur l’avait déjà enregistré, et l’a maintenant supprimé.',
    cancelledUnknown:
      'La réponse du serveur s’est perdue : il l’a peut-être enregistré. Personne n’en a le lien, et il sera supprimé à son expiration.',
    nothingGiven: 'Saisissez un secret ou choisissez un fichier.',
    notBoth: 'Sans JavaScript, saisissez un secret ou choisissez un fichier, mais pas les deux.',
    emptyFile: 'Ce fichier est vide : il n’y a rien à envoyer.',
    tooLarge: 'C’est trop volumineux. La limite est de {size} au total.',
    storageFull:
      'Le serveur n’a pas de place pour un secret de cette taille en ce moment. Réessayez plus tard ou envoyez moins.',
    badApiKey: 'Cette clé d’API n’est pas valable ici.',
    signInAgain:
      'Votre session a pris fin. Reconnectez-vous dans un nouvel onglet, puis renvoyez ceci depuis cette page.',
    signInNewTab: 'Se connecter (nouvel onglet)',
    badViews: 'Le nombre de lectures doit être un entier de 1 à 100.',
    badExpiry: 'Le serveur ne conserve pas un secret aussi longtemps.',
    badReference: 'Une référence compte au plus 200 caractères.',
    badAddress: 'Indiquez une seule adresse e-mail, dans un domaine auquel ce site écrit.',
    badMessage: 'Le message compte au plus 2 000 caractères.',
    askTitle: 'Demander un secret',
    askLead:
      'Obtenez un lien par lequel quelqu’un peut vous envoyer un mot de passe, une clé ou un fichier, sans compte.',
    message: 'De quoi avez-vous besoin ?',
    messageHint: 'la personne le verra',
    ask: 'Créer la demande',
    readyTitle: 'Votre lien est prêt',
    receiptTitle: 'Votre reçu',
    sentList: 'Ce qui a été envoyé',
    sentText: 'Texte',
    withPassphrase: 'Il faut une phrase secrète.',
    withoutPassphrase: 'Il n’a pas de phrase secrète.',
    opens: {
      one: 'Il s’ouvre une fois et expire le {time}.',
      other: 'Il s’ouvre {count} fois et expire le {time}.',
    },
    copyNow: 'Copiez-le maintenant : il n’est pas conservé après la fermeture de cet onglet.',
    copyInstructions: 'Copier avec les instructions',
    instructions: {
      one: 'Je vous ai envoyé un secret. Ce lien s’ouvre une seule fois, jusqu’au {time} ; enregistrez ce qu’il affiche :',
      other:
        'Je vous ai envoyé un secret. Ce lien s’ouvre {count} fois, jusqu’au {time} ; enregistrez ce qu’il affiche :',
    },
    instructionsPassphrase: 'Il faut une phrase secrète, que je vous transmettrai séparément.',
    requestInstructions:
      'Merci de me l’envoyer par ce lien, et non par e-mail ou messagerie. Il fonctionne jusqu’au {time} :',
    qrCode: 'Code QR',
    notOpened: 'Pas encore ouvert.',
    openedOn: 'Ouvert le {time}.',
    openedSome: 'Ouvert {views} fois sur {most}, la dernière le {time}.',
    usedUp: 'Le lien est épuisé.',
    openUntil: 'La personne qui l’a ouvert peut encore le récupérer jusqu’au {time}.',
    mayBeDownloading: 'Un téléchargement est peut-être encore en cours.',
    stoppedRead: 'Révoqué le {time}.',
    stoppedByOperator: 'Le responsable de ce site l’a retiré le {time}.',
    sendsNoMore: 'Le serveur n’envoie plus rien, mais un téléchargement en cours peut encore aboutir.',
    revoked: 'Révoqué. Le lien ne fonctionne plus.',
    expiredSince: 'Il a expiré depuis.',
    expiredUnread: 'Expiré sans avoir été lu.',
    destroyed: 'Détruit après cinq phrases secrètes incorrectes.',
    checkAgain: 'Vérifier de nouveau',
    outOfDate: 'Reconnexion… Cela a pu changer depuis le {time}.',
    checking: 'Vérification…',
    revoke: 'Révoquer',
    revokeQuestion: 'Le lien cessera de fonctionner pour tous, et le serveur n’enverra plus rien. C’est irréversible.',
    revokeYes: 'Oui, le révoquer',
    privateLink: 'Votre lien privé vers ce reçu',
    privateLinkHint: 'Il affiche l’état et permet de révoquer. Il n’ouvre jamais le secret.',
    pastePrivate: 'Lien privé ou jeton de gestion',
    showReceipt: 'Afficher le reçu',
    noReceipt: 'Ce reçu n’existe pas. Le lien est incomplet, ou le secret a pris fin il y a plus de sept jours.',
    another: 'Partager un autre secret',
    requestTitle: 'Votre demande est prête',
    requestUntil: 'Elle expire le {time}.',
    handOver: 'Envoyez ce lien',
    keep: 'Gardez ce lien pour vous',
    keepHint: 'Il ouvre la réponse. Ne l’envoyez jamais à personne.',
    copyKept: 'Copier mon lien',
    remembered: 'Ce navigateur retient votre lien jusqu’à la fin de la demande.',
    notRemembered:
      'Ce navigateur ne retient pas votre lien. Enregistrez-le, sinon la réponse ne pourra pas être ouverte.',
    forget: 'L’oublier',
    forgetQuestion: 'Si vous n’avez pas enregistré votre lien ailleurs, vous ne pourrez pas ouvrir la réponse.',
    forgetYes: 'Oui, l’oublier',
    waiting: 'En attente d’une réponse.',
    answered: 'Réponse reçue le {time}.',
    expiredUnanswered: 'Expirée sans réponse.',
    revealAnswer: 'Révéler la réponse',
    recent: 'Récents',
    recentHint:
      'Conservé dans ce navigateur seulement. Contient les liens de vos demandes en cours, jamais celui d’un secret envoyé.',
    request: 'Demande',
    clear: 'Effacer',
    clearQuestion: 'Ce navigateur oubliera ces reçus. C’est irréversible.',
    clearLive:
      'Encore ouverts : {count}. Si vous les effacez, vous ne pourrez plus les révoquer ni ouvrir leurs réponses d’ici.',
    clearFinished: 'Effacer ceux qui sont terminés',
    clearAll: 'Tout effacer',
    giveTitle: 'On vous demande un secret',
    giveLead:
      'Ce que vous envoyez ici va à la personne qui vous a donné ce lien. Une seule réponse est possible, jusqu’au {time}.',
    giveSealed: 'Il est chiffré sur votre appareil, et le serveur ne le voit jamais.',
    givePlain: 'Le serveur le voit et le conserve chiffré.',
    asked: 'Ce qui est demandé',
    proceed: 'Continuer',
    send: 'Envoyer',
    arrivedTitle: 'Votre secret est arrivé',
    arrivedLead: 'Seule la personne qui l’a demandé peut l’ouvrir. Vous pouvez fermer cette page.',
    cancelTooLate:
      'Il était trop tard pour annuler. S’il ne devait pas être envoyé, demandez à son destinataire de le révoquer.',
    filledTitle: 'Cette demande a reçu une réponse',
    alreadyFilled:
      'Quelqu’un a déjà répondu à cette demande, qui n’accepte pas d’autre réponse. Si ce n’était pas vous, prévenez la personne qui l’a faite.',
    deadRequestTitle: 'Ce lien n’accepte pas de secret',
    deadRequest:
      'La demande a expiré ou a été révoquée, ou bien le lien est tronqué ou mal saisi. Demandez un nouveau lien.',
    badRecipient:
      'Cette demande est chiffrée de bout en bout, et la fin du lien est absente ou incorrecte. Rien n’a été envoyé. Collez le lien entier : il se termine par un point et 58 caractères.',

    addFolder: 'Ajouter un dossier',
    fileCount: 'fichiers : {count}',
    tooManyFiles: 'Cela fait plus de {count} fichiers. Regroupez-les d’abord en un seul.',
    unreadableFile:
      'Impossible de lire {name} : rien n’a été enregistré. Il a peut-être changé ou été déplacé depuis sa sélection. Retirez-le, puis ajoutez-le de nouveau.',
    proxyTooLarge:
      'Un proxy placé devant le serveur a refusé cette taille, que le serveur accepterait. Envoyez moins, ou demandez au responsable du site de relever la limite du proxy.',
    uploadLost: 'Le serveur n’a plus votre envoi inachevé. Envoyez le secret de nouveau.',

    passphraseRequired: 'Ce site n’accepte que les secrets dotés d’une phrase secrète.',
    passphraseRequiredHint: 'obligatoire ; à transmettre autrement',
    readerEmail: 'Seulement pour ce lecteur',
    readerHint: 'facultatif ; une adresse e-mail dont il devra prouver qu’elle est la sienne',
    badReader: 'Indiquez une seule adresse e-mail du lecteur, dans un domaine que ce site peut vérifier.',
    forReader: 'Il ne s’ouvre que pour {address}.',

    arrived: 'Il est arrivé.',
    arrivedSome: 'Arrivées confirmées : {received} sur {views}.',
    notArrived: 'Son arrivée n’est pas confirmée.',
    revokedByReader: 'Le lecteur l’a détruit. Le lien ne fonctionne plus.',
    endedByReader: 'Un destinataire a détruit sa copie et annulé les lectures restantes.',
    revokedByOperator: 'Le responsable de ce site l’a retiré. Le lien ne fonctionne plus.',
    creatorBlocked:
      'Un administrateur a bloqué ce compte ou cette clé d’API, qui ne peut donc ni créer ni lister de secrets. Contactez le responsable de ce site.',
    sendByMail: 'Envoyer par e-mail',
    signInOnly:
      'Aucun code PIN ne peut être envoyé à cette adresse : le destinataire devra se connecter ici avec elle. Vérifiez son orthographe. S’il ne peut pas se connecter, révoquez ce lien.',
  },

  team: {
    listTitle: 'Secrets envoyés',
    listLead: 'Un secret figure ici jusqu’à sept jours après sa fin. Personne ne peut l’ouvrir d’ici.',
    listSignIn: 'Pour voir vos envois, connectez-vous avec un compte autorisé à créer des liens ici.',
    listFromElsewhere:
      'Votre session est ouverte. Comme vous venez d’un autre site, rien ne s’affiche avant que vous continuiez.',
    everyone: 'Secrets de tous',
    creator: 'Expéditeur',
    creatorHint: 'vide pour les vôtres, * pour tous',
    namedReader: 'Destinataire',
    sentSince: 'Envoyé depuis le',
    state: 'État',
    stateAny: 'Tous',
    stateOpen: 'Révocable',
    statePending: 'Non lu, ou lectures restantes',
    stateRead: 'Épuisé',
    stateRevoked: 'Révoqué',
    stateExpired: 'Expiré',
    stateDestroyed: 'Détruit',
    search: 'Rechercher',
    badFilter: 'Un champ de recherche accepte au plus 400 caractères ordinaires.',
    nothingFound: 'Aucun résultat.',
    nextPage: 'Page suivante',
    backToList: 'Retour à la liste',
    expiresOn: 'Expire le {time}.',
    revokeShown: 'Tout révoquer sur cette page ({count})',
    revokeShownQuestion:
      'Ces liens cesseront de fonctionner pour tous, et le serveur n’enverra plus rien. C’est irréversible.',
    revokeShownYes: 'Oui, les révoquer',
    revokedTitle: 'Ces secrets ne sont plus accessibles',
    history: 'Historique',
    trail: 'Journal d’audit',
    trailOff: 'Ce site ne tient pas de journal d’audit.',
    downloadTrail: 'Journal d’audit en CSV',
    entryCreated: 'Créé',
    entryViewed: 'Ouvert',
    entryReceived: 'Réception confirmée',
    entryFilled: 'Réponse reçue',
    entryRepeated: 'Récupéré à nouveau depuis une autre adresse IP',
    entryStopped: 'Récupérations suivantes arrêtées',
    entryRefused: 'Tentative refusée',
    entryPinSent: 'Code PIN envoyé',
    limitReached: 'Les entrées suivantes de ce type ne sont pas enregistrées.',
    onlyAdmins: 'Seul un administrateur peut le faire.',
    blocksTitle: 'Noms bloqués',
    blocksLead:
      'Un nom bloqué ne peut ni créer ni lister de secrets, ni en ouvrir comme destinataire. Bloquer ne révoque rien : utilisez pour cela les liens sous le nom.',
    blockName: 'Adresse e-mail ou nom d’une clé d’API',
    block: 'Bloquer',
    badName: 'Indiquez uniquement une adresse e-mail ou le nom d’une clé d’API.',
    notYourself: 'Vous ne pouvez pas vous bloquer vous-même.',
    noBlocks: 'Aucun nom n’est bloqué.',
    sentByName: 'Secrets envoyés par ce nom',
    sentToName: 'Secrets pour ce destinataire',
    unblock: 'Débloquer',
    unblockQuestion: 'Ce nom pourra de nouveau créer et ouvrir des secrets.',
    unblockYes: 'Oui, débloquer',
  },
} satisfies Language;
